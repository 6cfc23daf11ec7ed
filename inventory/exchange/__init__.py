"""Trees out to other systems, and the harvester's own production file in."""
