"""The rolling horizon: on one model, or planned on a forecast and settled on what happened."""

from hubdsl.studies.rolling.roller import Roller as Roller
from hubdsl.studies.rolling.study import refuse_what_needs_the_whole as refuse_what_needs_the_whole
from hubdsl.studies.rolling.study import rolling as rolling
