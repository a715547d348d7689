"""The steps of the outages from every start, laid out so that each row joins only neighbouring steps of the frame.

Starts are cut into blocks. Each block has a dispatch of its own, for its own steps and for the later ones that its
outages reach. The last step of an outage is filed under its start. Any steps between the block and the first such end
wind to and fro across the block. A long row would widen the whole band of the interior-point method.
"""

from __future__ import annotations

import numpy as np

from hubdsl.compiler.frame import Frame


class OutageTimes:
    """An entry is one step of one block's dispatch. The first entries are the `starts`, and the rest are `later`.

    For each entry, `steps` is the horizon's step, `filed` the frame's position, and `before` the entry that it follows.
    For each block, `firsts` and `lasts` are its ends, and `chains` its later entries in the order of time.
    For each start, `ends` is its outage's last entry. `laps` are runs of entries that have no position twice.
    """

    def __init__(self, frame: Frame, length: int, most_in_block: int) -> None:
        self.starts = np.arange(len(frame))
        stretches = np.split(self.starts, frame.firsts[1:])
        counts = [-(-len(stretch) // most_in_block) for stretch in stretches]
        self.firsts = np.concatenate(
            [own[np.arange(count) * len(own) // count] for own, count in zip(stretches, counts, strict=True)]
        )
        self.lasts = np.append(self.firsts[1:], len(frame)) - 1
        first, last, ahead = self.firsts[:, None], self.lasts[:, None], np.arange(1, length)
        if frame.is_whole:
            stretch = frame.stretches[last]
            steps = frame.firsts[stretch] + (last - frame.firsts[stretch] + ahead) % frame.lengths[stretch]
        else:
            steps = (frame.steps[last] + ahead) % frame.horizon.steps
        lap, within = np.divmod(length - 1 - ahead, last - first + 1)
        filed = np.where(lap % 2, first + within, last - within)

        order = np.lexsort((filed.ravel(), lap.ravel()))
        self.steps = np.append(frame.steps, steps.ravel()[order])
        self.filed = np.append(self.starts, filed.ravel()[order])
        self.later = np.arange(len(frame), len(self.steps))
        self.chains = len(frame) + np.argsort(order).reshape(lap.shape)
        self.laps = np.append(np.zeros(len(frame), np.int64), 1 + lap.ravel()[order])
        self.ends = self.later[: len(frame)]
        self.before = np.append(self.starts, self.later)
        self.before[self.chains] = np.hstack([last, self.chains])[:, :-1]
