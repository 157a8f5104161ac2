"""What every other package needs: exceptions, spelling, the cache and outside programs."""
