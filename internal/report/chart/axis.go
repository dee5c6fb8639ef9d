package chart

import (
	"math"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/plot"
)

// Axis maps values onto [0, 1]. Only those positions reach the plotting
// library, whose own arithmetic overflows on ranges such as ±1e308.
type Axis struct {
	Title string

	lo, hi float64 // powers of ten on a logarithmic axis
	log    bool
	ticks  []plot.Tick // by position
}

// Position returns where v lies: 0 at the start of the axis and 1 at its end.
// Zero lies at the start of a logarithmic axis.
func (a *Axis) Position(v float64) float64 {
	if a.log {
		v = max(math.Log10(v), a.lo)
	}
	return a.fraction(v)
}

func (a *Axis) fraction(v float64) float64 {
	if p := (v/2 - a.lo/2) / (a.hi/2 - a.lo/2); !math.IsNaN(p) {
		return min(max(p, 0), 1)
	}
	return 0.5
}

func (a *Axis) tick(v float64, label string) {
	a.ticks = append(a.ticks, plot.Tick{Value: a.fraction(v), Label: label})
}

// thinned returns a with so few ticks that their labels fit side by side in width pixels.
func (a Axis) thinned(width float64) Axis {
	if len(a.ticks) < 2 {
		return a
	}
	var widest float64
	for _, t := range a.ticks {
		widest = max(widest, float64(sans(12, label).Width(t.Label)))
	}
	all, stride := a.ticks, (widest+8)/(width*(a.ticks[1].Value-a.ticks[0].Value))
	a.ticks = nil
	for i := 0; i < len(all); i += 1 + int(min(stride, float64(len(all)))) {
		a.ticks = append(a.ticks, all[i])
	}
	return a
}

// Linear returns an axis from lo to hi, which are finite, with round ticks.
func Linear(title string, lo, hi float64) Axis { return linear(title, lo, hi, 0) }

// Whole is like [Linear], with ticks at whole numbers only.
func Whole(title string, lo, hi float64) Axis { return linear(title, lo, hi, 1) }

// Padded is like [Linear], with a margin at both ends.
func Padded(title string, lo, hi float64) Axis {
	margin := hi/16 - lo/16
	return Linear(title, max(lo-margin, -math.MaxFloat64), min(hi+margin, math.MaxFloat64))
}

func linear(title string, lo, hi, leastStep float64) Axis {
	size := max(math.Abs(lo), math.Abs(hi))
	if hi-lo <= 1e-14*size || size < 1e-300 {
		margin := size / 16
		if size < 1e-300 {
			margin = 1
		}
		lo, hi = max(lo-margin, -math.MaxFloat64), min(hi+margin, math.MaxFloat64)
		size = max(math.Abs(lo), math.Abs(hi))
	}
	a := Axis{Title: title, lo: lo, hi: hi}
	step := max(Round(max(hi/7-lo/7, 1e-305)), leastStep)
	stepPower := int(math.Floor(math.Log10(step) + 1e-9))
	for k := math.Ceil(lo/step - 1e-9); k <= hi/step+1e-9 && len(a.ticks) < 12; k++ {
		v := k * step
		switch {
		case k == 0:
			a.tick(0, "0")
		case size >= 1e-3 && size < 1e6:
			a.tick(v, minus(strconv.FormatFloat(v, 'f', max(0, -stepPower), 64)))
		default:
			a.tick(v, Digits(v, max(1, int(math.Log10(size)-float64(stepPower))+2)))
		}
	}
	return a
}

// Round returns the least of 1, 2 and 5 times a power of ten that reaches v > 0.
func Round(v float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(v)))
	for _, m := range []float64{1, 2, 5} {
		if m*unit >= v*(1-1e-12) {
			return m * unit
		}
	}
	return min(10*unit, math.MaxFloat64)
}

// Log returns a logarithmic axis that covers 0 < lo ≤ hi in whole decades. With
// zero set, it starts with a tick for that value.
func Log(title string, lo, hi float64, zero bool) Axis {
	first, last := math.Floor(math.Log10(lo)-0.02), math.Ceil(math.Log10(hi)+0.02)
	step := max(1, Round((last-first)/7))
	a := Axis{Title: title, log: true, lo: first, hi: last}
	if zero {
		a.lo -= max(step/2, (last-first)/8)
		a.tick(a.lo, "0")
	}
	for e := math.Ceil(first/step) * step; e <= last; e += step {
		label := "1e" + strconv.Itoa(int(e))
		if e >= -3 && e <= 4 {
			label = Number(math.Pow(10, e))
		}
		a.tick(e, label)
	}
	return a
}

// Time returns an axis of Unix milliseconds, labelled in UTC.
func Time(title string, lo, hi float64) Axis {
	const second, minute, hour, day = 1e3, 60e3, 3600e3, 86400e3
	a := Axis{Title: title, lo: lo, hi: hi}
	least := (hi - lo) / 7
	step := max(Round(least), 1)
	if least > 14*day {
		step = Round(least/day) * day
	} else if least > second {
		for _, step = range []float64{2 * second, 5 * second, 15 * second, 30 * second, minute, 2 * minute, 5 * minute,
			15 * minute, 30 * minute, hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 7 * day, 14 * day} {
			if step >= least {
				break
			}
		}
	}
	layout := "2 Jan 2006"
	switch {
	case step < second:
		layout = "15:04:05.000"
	case step < minute:
		layout = "15:04:05"
	case step < 3*hour:
		layout = "15:04"
	case step < day:
		layout = "2 Jan 15:04"
	case step < 30*day:
		layout = "2 Jan"
	}
	for v := math.Ceil(lo/step) * step; v <= hi && len(a.ticks) < 12; v += step {
		a.tick(v, time.UnixMilli(int64(v)).UTC().Format(layout))
	}
	return a
}

// Number formats v to three significant digits.
func Number(v float64) string {
	if a := math.Abs(v); a >= 999.5 && a < 1e5 {
		return minus(strconv.FormatFloat(v, 'f', 0, 64))
	}
	return Digits(v, 3)
}

// Digits formats v to at most n significant digits.
func Digits(v float64, n int) string {
	if v == 0 {
		return "0"
	}
	return minus(exponents.Replace(strconv.FormatFloat(v, 'g', n, 64)))
}

var exponents = strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e-")

// minus gives a leading sign its proper character. An exponent keeps its
// hyphen, so that it reads as it would in a program.
func minus(s string) string {
	if rest, ok := strings.CutPrefix(s, "-"); ok {
		return "−" + rest
	}
	return s
}
