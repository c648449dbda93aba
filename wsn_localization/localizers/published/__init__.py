"""The published methods, one folder for each paper. They stay as published."""
