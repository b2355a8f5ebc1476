"""The charts, a module each. `registry.py` names them."""
