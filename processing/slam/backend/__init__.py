"""The back end that all front ends share: sightings, their association, loop closing and the landmark graph."""
