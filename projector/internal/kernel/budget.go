package kernel

// Budget is the work that a solve may still do. Counting flops and not time makes
// the outcome independent of the machine's load.
type Budget struct {
	Flops float64
	// Done, if not nil, is closed when nobody waits for the answer any more.
	Done <-chan struct{}
}

// Spend takes flops from b, and reports whether the solve may go on.
func (b *Budget) Spend(flops float64) bool {
	select {
	case <-b.Done:
		b.Flops = -1
	default:
		b.Flops -= flops
	}
	return b.Flops >= 0
}
