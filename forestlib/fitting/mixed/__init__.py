"""From surveys, cores or a prior alone to the model of a mixed stand. `book/methods.md` has the equations."""
