"""FIFO stations calculated with arrays, and with no events.

`engine` makes a whole run. It asks `turns` what happens at each station, and so does calibration.
`waits` has the classic recursions, and `loops` the steps that arrays cannot do.
"""
