package projector

// plan chooses how a spec is solved.
func plan(s *Spec) (solver, error) {
	switch {
	case len(s.kinds) > 1:
		return nil, errorf(CodeBadProjector, "there is no method for the intersection %s: name one kind", s.name())
	case s.kinds[0].solve != nil:
		return s.kinds[0].solve, nil
	}
	return solveSet, nil
}
