"""Our controller: a plan for the learned flows, and a forecast each second on whether to end the green."""
