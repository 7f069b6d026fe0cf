"""The last step of reading: nobody is counted twice, and the file's own totals are met."""

from skdemog.io._checks._frame import to_frame as to_frame
from skdemog.io._checks._regions import drop_wholes as drop_wholes
