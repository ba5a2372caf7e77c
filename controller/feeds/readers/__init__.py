"""A reader for each format of reports, signal states and detections."""
