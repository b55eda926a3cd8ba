"""The matplotlib figures: bode.png, and `plot_bode`."""
