"""Models as text in each file format. `Problem.write` calls these, so they lie below the model and never import it."""
