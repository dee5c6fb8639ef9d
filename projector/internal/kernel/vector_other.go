//go:build !amd64 || purego

package kernel

var useAVX2 bool

func (*Sweeper) simd(p *pass, lo, hi int) Seen { return p.portable(lo, hi) }

func sumSquares(*float64, int) float64 { panic("kernel: no assembly") }

func tally(*float64, int, int, int, *float64, int, *float64, float64, float64, *float64) int {
	panic("kernel: no assembly")
}
