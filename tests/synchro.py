"""Synchro models of our own, in UTDF, with what large real ones have."""

import random
from collections import defaultdict
from pathlib import Path

ARMS = {"NB": (0, 1), "SB": (0, -1), "EB": (1, 0), "WB": (-1, 0), "NE": (1, 1), "SW": (-1, -1)}  # as traffic travels
LEFT = {"NB": "WB", "WB": "SB", "SB": "EB", "EB": "NB"}
RIGHT = {after: before for before, after in LEFT.items()}
BACK = {"NB": "SB", "SB": "NB", "EB": "WB", "WB": "EB", "NE": "SW", "SW": "NE"}
PHASES = {"EB": (5, 2), "WB": (1, 6), "NB": (3, 8), "SB": (7, 4)}  # left, through
KINDS = ("pretimed", "lagging", "coordinated", "free", "diagonal", "high numbers", "permitted", "stop signs", "second")
BLOCK_FT, CYCLE_S = 1200, 90


class Model:
    """A grid of junctions, whose kinds come in turn. `greens` has the start and the end of each signal's phases."""

    def __init__(self, columns, rows=1, kinds=KINDS):
        self.random, self.records, self.nodes = random.Random(1), defaultdict(lambda: defaultdict(dict)), {}
        self.ids, self.greens, self.kinds = {}, {}, {}
        grid = [(x, y) for y in range(rows) for x in range(columns)]
        for n, place in enumerate(grid):
            self.kinds[self._node(place, 0)] = kinds[n % len(kinds)]
        for place in grid:
            self._junction(place)

    def _node(self, place, kind):
        if place not in self.ids:
            self.ids[place] = len(self.ids) + 1
            self.nodes[self.ids[place]] = [kind, BLOCK_FT * place[0], BLOCK_FT * place[1]]
        return self.ids[place]

    def _set(self, section, node, column, **records):
        for name, value in records.items():
            self.records[section][name.replace("_", " "), node][column] = value

    def _link(self, source, node, direction):
        self._set(
            "Links",
            node,
            direction,
            Up_ID=source,
            Lanes="*2",
            Name=f"<{direction}> & Co" * (direction != "NB"),
            Speed=35,
        )

    def _neighbour(self, place, direction):
        """A road out of the model to the north has a bend."""
        step = [each * (0.4 if direction in ("NE", "SW") else 1) for each in ARMS[direction]]
        beyond, is_new = (there := (place[0] + step[0], place[1] + step[1])), there not in self.ids
        node = self._node(beyond, 2 if direction == "NB" else 1)
        if is_new:
            self._link(self.ids[place], node, direction)
        if is_new and direction == "NB":
            end = self._node((beyond[0] + 0.2, beyond[1] + 0.4), 1)
            self._link(node, end, "NB")
            self._link(end, node, "SB")
        return node

    def _junction(self, place):
        node, kind = self.ids[place], self.kinds[self.ids[place]]
        if kind == "stop signs":
            self.nodes[node][0] = 3
        for way in [*PHASES, *["SW"] * (kind == "diagonal")]:
            source = self._neighbour(place, BACK[way])
            self._link(source, node, way)
            left, through = PHASES.get(way, (9, 9))
            left += 10 * (kind == "high numbers")
            lefts = {"PermPhase1": through} if kind in ("permitted", "second") else {"Phase1": left}
            groups = {
                "U": (BACK[way], 0, {}, 5),
                "L": (LEFT.get(way, "SB"), 1, {"Storage": 150, "Shared": 1, **lefts}, 40),
                "T": (way if way in LEFT else "WB", 2, {"Shared": 2, "Phase1": through}, 300),
                "R": (RIGHT.get(way, "NB"), 0, {"Allow_RTOR": 1}, 50),
            }
            for turn, (onward, lanes, more, volume) in groups.items():
                signs = {"SignControl": int(way in ("NB", "SB"))} if kind == "stop signs" else {}
                ends = {"Up_Node": source, "Dest_Node": self._neighbour(place, onward)}
                scale = 0.2 if way not in ("EB", "WB") else 1
                self._set("Lanes", node, way + turn, **ends, Lanes=lanes, Volume=round(volume * scale), **more, **signs)
        if kind == "second":  # the controller of the junction before runs it too
            self._set("Timeplans", max(self.greens), "DATA", Node_1=node)
        elif kind != "stop signs":
            self._plan(node, kind)

    def _plan(self, node, kind):
        high, offset_s = 10 * (kind == "high numbers"), self.random.randrange(10 * CYCLE_S) / 10
        sides = [
            [[(1 + high, 13.5), (2, 36.5)], [(5 + high, 16), (6, 34)]],
            [[(3 + high, 12), (4, 28)], [(7 + high, 14), (8, 26)]],
        ]
        if kind == "lagging":
            sides[0][0].reverse()
        if kind == "permitted":
            sides = [[[(2, 50)], [(6, 50)]], [[(4, 40)], [(8, 40)]]]
        if kind == "diagonal":
            sides[1:] = [[[(3, 11), (4, 14)], [(7, 11), (8, 14)]], [[(9, 15)]]]
        control, barrier_s, self.greens[node] = {"coordinated": 3, "free": 1}.get(kind, 0), offset_s, {}
        self._set(
            "Timeplans", node, "DATA", Control_Type=control, Cycle_Length=CYCLE_S, Node_0=node, Reference_Phase=206
        )
        for b, side in enumerate(sides, 1):
            for r, ring in enumerate(side, 1):
                start_s = barrier_s
                for k, (number, split_s) in enumerate(ring, 1):
                    times = {
                        "MinGreen": 5,
                        "MaxGreen": split_s - 5,
                        "Yellow": 3.5,
                        "AllRed": 1.5,
                        "Recall": 1,
                    }
                    ends = {"Start": round(start_s % CYCLE_S, 1), "End": round((start_s + split_s) % CYCLE_S, 1)}
                    self._set("Phases", node, f"D{number}", BRP=f"{b}{r}{k}", **times, **ends)
                    self.greens[node][number], start_s = (start_s, start_s + split_s - 5), start_s + split_s
            barrier_s = start_s

    def write(self, path="UTDF.csv"):
        """Every line is padded with commas, as a spreadsheet leaves it."""
        lines = [["[Network]"], ["Network Settings"], ["RECORDNAME", "DATA"], ["UTDFVERSION", 8], ["Metric", 0], []]
        lines += [["[Nodes]"], ["INTID", "TYPE", "X", "Y"], *([node, *own] for node, own in self.nodes.items())]
        for section, records in self.records.items():
            columns = list(dict.fromkeys(column for cells in records.values() for column in cells))
            lines += [[], [f"[{section}]"], ["RECORDNAME", "INTID", *columns]]
            lines += [[*key, *(cells.get(column, "") for column in columns)] for key, cells in records.items()]
        Path(path).write_text("".join(",".join(map(str, line + [""] * (30 - len(line)))) + "\r\n" for line in lines))
        return path
