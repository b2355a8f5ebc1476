"""A model that makes autocorrelated or non-normal data fit for any measurement chart."""
