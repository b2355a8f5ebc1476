"""What a design may put round any chart of its kind: a model, and limits that come from outside."""
