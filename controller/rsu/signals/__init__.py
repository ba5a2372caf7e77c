"""Requests in, safe states out; and a monitor that audits states, whoever made them. docs/signals.md has the rules."""
