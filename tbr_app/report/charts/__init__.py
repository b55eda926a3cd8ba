"""The plots of the page, as data for assets/chart.js to draw."""
