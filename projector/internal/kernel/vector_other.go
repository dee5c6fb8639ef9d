//go:build !amd64 || purego

package kernel

// vector leaves every column to the portable code.
func (*Sweeper) vector(*pass) (done int, least float64) { return 0, inf }
