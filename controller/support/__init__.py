"""What any program needs: errors, files, compiling, workers and kept work. Each is a thin use of a library."""
