"""Measurements of the product: agreement with the papers, error rates, speed."""
