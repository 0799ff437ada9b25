"""What an integrator does at the panel: scan it, learn its status slots, and read its traffic."""
