package chart

import (
	"html/template"
	"image"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	maxNumbered = 6  // columns that leave room for their values
	maxNamed    = 16 // rows or columns that leave room for a tick each
)

// Heat is a heat map of a matrix, blue below zero and red above.
type Heat struct {
	Rows, Cols         int       // of the matrix
	Down, Across       int       // cells, each of which may stand for a block
	Cells              []float64 // row-major; one that is not finite is black
	RowNames, ColNames []string  // optional, and short
	RowTitle, ColTitle string

	Limit float64 // the magnitude that gets the deepest colour
	Root  bool    // colour by the square root of the magnitude
}

// SVG draws h above its colour bar.
func (h *Heat) SVG(size Size) template.HTML {
	columns := indices(h.ColTitle, h.Cols, h.ColNames, false)
	if h.Cols > maxNamed {
		columns = columns.thinned(size.Width - 80)
	}
	p := newPlot(columns, indices(h.RowTitle, h.Rows, h.RowNames, true))
	p.X.Width, p.Y.Width = 0, 0
	widest := vg.Length(0)
	for _, name := range h.ColNames {
		widest = max(widest, p.X.Tick.Label.Width(name))
	}
	if h.Cols <= maxNamed && float64(widest+6)*float64(h.Cols) > 0.7*size.Width {
		p.X.Tick.Label.Rotation, p.X.Tick.Label.XAlign, p.X.Tick.Label.YAlign = math.Pi/2, draw.XRight, draw.YCenter
	}
	p.Add(painter(h.paint))
	return render(size, func(dc draw.Canvas) {
		above := draw.Crop(dc, 0, -12, 44, 0)
		p.Draw(above)
		area := p.DataCanvas(above)
		h.paintBar(dc, vg.Rectangle{Min: vg.Point{X: area.Min.X, Y: dc.Min.Y + 20}, Max: vg.Point{X: area.Max.X, Y: dc.Min.Y + 30}})
	})
}

// indices returns an axis of n rows or columns, counted from 0.
func indices(title string, n int, names []string, downward bool) Axis {
	a := Whole(title, -0.5, float64(n)-0.5)
	if n <= maxNamed {
		a.ticks = nil
		for i := range n {
			name := strconv.Itoa(i)
			if len(names) == n {
				name = names[i]
			}
			a.tick(float64(i), name)
		}
	}
	if downward {
		for i := range a.ticks {
			a.ticks[i].Value = 1 - a.ticks[i].Value
		}
	}
	return a
}

func (h *Heat) paint(dc draw.Canvas) {
	img := image.NewPaletted(image.Rect(0, 0, h.Across, h.Down), palette)
	for i, v := range h.Cells {
		img.Pix[i] = h.shade(v)
	}
	dc.DrawImage(dc.Rectangle, img)
	frame(dc, dc.Rectangle)
	if h.Cols > maxNumbered || h.Rows > maxNamed {
		return
	}
	for i, v := range h.Cells {
		style, label := sans(12, Ink), Number(v)
		if h.Cols > 4 {
			style, label = sans(10, Ink), Digits(v, 2)
		}
		if depth := int(img.Pix[i]) - levels; max(depth, -depth) > levels*2/3 {
			style.Color = white
		}
		dc.FillText(style, vg.Point{
			X: dc.X((float64(i%h.Across) + 0.5) / float64(h.Across)),
			Y: dc.Y(1-(float64(i/h.Across)+0.5)/float64(h.Down)) + 2,
		}, label)
	}
}

func (h *Heat) paintBar(dc draw.Canvas, bar vg.Rectangle) {
	if h.Limit == 0 {
		dc.FillText(sans(12, label), vg.Point{X: (bar.Min.X + bar.Max.X) / 2, Y: bar.Min.Y}, "all zero")
		return
	}
	img := image.NewPaletted(image.Rect(0, 0, 2*levels+1, 1), palette)
	for i := range img.Pix {
		img.Pix[i] = uint8(i)
	}
	dc.DrawImage(bar, img)
	frame(dc, bar)
	for _, at := range []float64{-1, -0.5, 0, 0.5, 1} {
		v := at * h.Limit
		if h.Root {
			v *= math.Abs(at)
		}
		x := bar.Min.X + bar.Size().X*vg.Length(at+1)/2
		dc.StrokeLine2(draw.LineStyle{Color: Grey, Width: 1}, x, bar.Min.Y, x, bar.Min.Y-3)
		if text := Number(v); at == math.Trunc(at) || len(Number(-h.Limit/4)) < 10 {
			style := sans(11, label)
			dc.FillText(style, vg.Point{X: min(x, dc.Max.X+6-style.Width(text)/2), Y: bar.Min.Y - 10}, text)
		}
	}
}

func frame(dc draw.Canvas, r vg.Rectangle) {
	dc.SetLineStyle(draw.LineStyle{Color: Grey, Width: 0.75})
	dc.Stroke(r.Path())
}

// levels is the number of shades on each side of zero.
const levels = 48

// shade returns the index of v's colour. Only zero is white, so that the
// pattern of a sparse matrix shows whatever the range of its values.
func (h *Heat) shade(v float64) uint8 {
	switch {
	case v == 0:
		return levels
	case math.IsNaN(v) || math.IsInf(v, 0):
		return 2*levels + 1
	}
	depth := min(math.Abs(v)/h.Limit, 1)
	if h.Root {
		depth = math.Sqrt(depth)
	}
	return uint8(levels + math.Copysign(max(1, math.Round(depth*levels)), v))
}

// palette runs from deep blue through white to deep red, and ends with black.
// Its stops are from Brewer's RdBu scheme, which is safe for colour blindness.
var palette = func() color.Palette {
	p := make(color.Palette, 2*levels+2)
	p[levels], p[2*levels+1] = white, color.Black
	for sign, stops := range map[int][4]Color{-1: {0xdeecf4, 0x92c5de, 0x4393c3, 0x1b5a9e}, 1: {0xfde6d8, 0xf4a582, 0xd6604d, 0xa5142a}} {
		for k := range levels {
			at := 3 * float64(k) / levels
			from, to, part := stops[int(at)], stops[int(at)+1], at-math.Floor(at)
			var c Color
			for shift := 0; shift < 24; shift += 8 {
				c |= Color(float64(from>>shift&0xff)*(1-part)+float64(to>>shift&0xff)*part) << shift
			}
			p[levels+sign*(k+1)] = c
		}
	}
	return p
}()
