"""One file for each panel of the explorer; `tui.app.registry` lists them."""
