package projector

// Accepts returns the options and inputs that s honours. It refuses the others.
func (s *Spec) Accepts() Feature { return s.accepts }
