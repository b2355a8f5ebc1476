"""What `import spcstream` offers to Python programs."""
