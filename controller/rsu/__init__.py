"""The roadside units: reports and signal states in, beliefs and commands out."""
