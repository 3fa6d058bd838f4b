"""The layout of a call's table, an array of 64-bit integers that is a kernel's only argument.

The table holds the kernel's own address, the number of rows to compute, and the number of lanes.
Then each array has a slot of two entries: its address, and the bytes from one of its rows to the
next. The outputs have the first slots, and the inputs follow.
"""

ADDRESS, ROW_COUNT, LANE_COUNT, FIRST_SLOT = range(4)
SLOT_SIZE = 2
