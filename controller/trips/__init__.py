"""Reports in; routes, passages and the measures of each movement out. Runs, replays and `retime` all stand on it."""
