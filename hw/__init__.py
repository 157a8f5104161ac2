"""The gateware, in Amaranth.

A job asks for a number of samples of one level. A sample is the functional of a fine path and of a
coarse path, which takes half as many steps with the same noise. These terms are used throughout:

- A **lane** is a pipeline that finishes one fine step on every clock.
- A step takes several clocks, so a lane interleaves that many paths. Each has a **slot**.
- A **draw** is the random bits for two fine steps and one coarse step of one path.
- A **beat** is 2·slots clocks. In a beat, every slot of a lane takes one draw.
- A **block** is a run of samples that one lane works through with one seed of its generators.
- A **pair** is two lanes that share what each needs only half the time. They take **turns** to
  draw. **Side** tells which half of a beat it is, and so which fine pipeline gets the draw.
- A **cluster** is up to four pairs that share one sequencer.
- A **group** is the pairs of a cluster that share a functional, and with it a port for samples.

A component's docstring states its timing. Its `latency` is the number of clocks from an input to
the output that belongs to it, and is derived from the component's `Stages`.
"""
