"""Result files in, one page out."""
