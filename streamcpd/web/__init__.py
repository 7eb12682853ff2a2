"""The chart, overview and style that the console, the report and the review page share."""
