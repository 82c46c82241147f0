"""Pages and figures. Each page is one HTML file that opens offline."""
