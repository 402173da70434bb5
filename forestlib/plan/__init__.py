"""A stand, its growth, a market and rules, turned into a plan and its report. `management` lists the stages."""
