"""Charts as SVG, and the self-contained pages that hold them."""
