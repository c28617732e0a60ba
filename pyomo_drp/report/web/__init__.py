"""The HTML report and the view for a notebook, with their styles and script."""
