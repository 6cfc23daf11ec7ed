"""The front end for stem frames: logs in which the machine has already found the stems.

Each frame is laid on the stems seen just before it. The back end then closes the loops and solves the graph, in rounds
that also learn how noisy and how biased the log's sightings are. `mapping` runs these steps, in the order of the data:

- `prior`: the machine's own odometry, where the log has it;
- `frame_to_frame`: a pose for each frame, by ICP or by a search;
- `closing`: the rounds of loop closing, each followed by an `adjustment` of the graph;
- `vanished`: which stems were felled meanwhile;
- `trees`: a tree for each stem, with the diameter that the log gives it.
"""
