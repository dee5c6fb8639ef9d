// Package chart draws the figures of a report with gonum/plot, as SVG that can
// stand inside an HTML page. All text is escaped, and no finite value, however
// large or small, makes a figure fail.
package chart

import (
	"fmt"
	"html/template"
	"image/color"
	"math"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Color is an opaque colour, 0xRRGGBB.
type Color uint32

// RGBA implements [color.Color].
func (c Color) RGBA() (r, g, b, a uint32) {
	return color.RGBA{R: uint8(c >> 16), G: uint8(c >> 8), B: uint8(c), A: 0xff}.RGBA()
}

func (c Color) String() string { return fmt.Sprintf("#%06x", uint32(c)) }

// The hues are Okabe and Ito's, which stay apart under colour blindness.
const (
	Blue      Color = 0x0072b2
	Vermilion Color = 0xd55e00
	Green     Color = 0x009e73
	Purple    Color = 0xcc79a7
	Orange    Color = 0xe69f00
	Sky       Color = 0x56b4e9
	Ink       Color = 0x1c2733
	Grey      Color = 0x8793a0

	label Color = 0x4a5866
	grid  Color = 0xe8ecf0
	shade Color = 0xf1f3f6
	white Color = 0xffffff
)

// Size is a figure's size in CSS pixels, before the page scales it to fit.
type Size struct{ Width, Height float64 }

// Mark is the way that a [Series] is drawn.
type Mark string

// The marks.
const (
	Line   Mark = "line"
	Dashed Mark = "dashed"
	Dot    Mark = "dot"
	Ring   Mark = "ring"
	Bar    Mark = "bar"  // stacked on earlier bars, from X to X + Chart.BarWidth
	Area   Mark = "area" // a polygon behind everything else, with a dashed outline
)

// Series is a named set of points.
type Series struct {
	Name  string
	Mark  Mark
	Color Color
	X, Y  []float64
}

// Chart is some series on a pair of axes.
type Chart struct {
	X, Y     Axis
	Series   []Series
	BarWidth float64
	Gutter   float64 // the least room left of the plotting area
	Square   bool    // keep the plotting area square, so that a circle is round
}

// SVG draws c.
func (c *Chart) SVG(size Size) template.HTML {
	p := newPlot(c.X.thinned(size.Width-max(c.Gutter, 60)), c.Y)
	p.Add(painter(c.paint))
	return render(size, func(dc draw.Canvas) {
		dc = draw.Crop(dc, max(vg.Length(c.Gutter)-p.DataCanvas(dc).Min.X, 0), 0, 0, 0)
		if c.Square {
			area := p.DataCanvas(dc).Size()
			spare := max(area.X-area.Y, 0) / 2
			dc = draw.Crop(dc, spare, -spare, 0, 0)
		}
		p.Draw(dc)
	})
}

func (c *Chart) paint(dc draw.Canvas) {
	for _, s := range c.Series {
		if s.Mark == Area {
			dc.FillPolygon(shade, c.points(dc, s))
		}
	}
	rule := draw.LineStyle{Color: grid, Width: 1}
	for _, t := range c.Y.ticks {
		dc.StrokeLine2(rule, dc.Min.X, dc.Y(t.Value), dc.Max.X, dc.Y(t.Value))
	}
	stacked := map[float64]float64{}
	for _, s := range c.Series {
		points := c.points(dc, s)
		pen := draw.LineStyle{Color: s.Color, Width: 2}
		switch s.Mark {
		case Area:
			pen.Width, pen.Dashes = 1, []vg.Length{4, 3}
			// Where the axes cut the area off, it has no boundary.
			inside := draw.Crop(dc, 0.1, -0.1, 0.1, -0.1)
			dc.StrokeLines(pen, inside.ClipLinesXY(points)...)
		case Dashed:
			pen.Dashes = []vg.Length{6, 4}
			fallthrough
		case Line:
			dc.StrokeLines(pen, points)
			if len(points) <= 12 { // too few to be taken for a curve
				scatter(dc, points, Dot, s.Color)
			}
		case Dot, Ring:
			scatter(dc, points, s.Mark, s.Color)
		case Bar:
			for i, x := range s.X {
				if s.Y[i] == 0 {
					continue
				}
				low := c.point(dc, x+0.08*c.BarWidth, stacked[x])
				stacked[x] += s.Y[i]
				dc.SetColor(s.Color)
				dc.Fill(vg.Rectangle{Min: low, Max: c.point(dc, x+0.92*c.BarWidth, stacked[x])}.Path())
			}
		}
	}
}

func (c *Chart) point(dc draw.Canvas, x, y float64) vg.Point {
	return vg.Point{X: dc.X(c.X.Position(x)), Y: dc.Y(c.Y.Position(y))}
}

func (c *Chart) points(dc draw.Canvas, s Series) []vg.Point {
	points := make([]vg.Point, len(s.X))
	for i := range points {
		points[i] = c.point(dc, s.X[i], s.Y[i])
	}
	return points
}

// scatter draws one glyph for all the points that fall on one pixel, and
// smaller glyphs in a crowd.
func scatter(dc draw.Canvas, points []vg.Point, mark Mark, c Color) {
	radius := vg.Length(3)
	if len(points) > 60 {
		radius = 1.5
	}
	if mark == Ring {
		radius *= 1.9
	}
	var path vg.Path
	drawn := map[[2]int]bool{}
	for _, p := range points {
		if pixel := [2]int{int(p.X), int(p.Y)}; !drawn[pixel] {
			drawn[pixel] = true
			path.Move(vg.Point{X: p.X + radius, Y: p.Y})
			path.Arc(p, radius, 0, 2*math.Pi)
			path.Close()
		}
	}
	if mark == Ring {
		dc.SetLineStyle(draw.LineStyle{Color: c, Width: radius / 3.6})
		dc.Stroke(path)
	} else {
		dc.SetColor(c)
		dc.Fill(path)
	}
}

// painter is a [plot.Plotter] that draws on the plotting area.
type painter func(draw.Canvas)

func (f painter) Plot(dc draw.Canvas, _ *plot.Plot) { f(dc) }

func sans(size vg.Length, c Color) text.Style {
	return text.Style{
		Color: c, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		XAlign: draw.XCenter, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler,
	}
}

func newPlot(x, y Axis) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	for to, from := range map[*plot.Axis]Axis{&p.X: x, &p.Y: y} {
		to.Min, to.Max, to.Padding = 0, 1, 0
		to.Color, to.Width = Grey, 1
		to.Label.Text, to.Label.Padding = from.Title, 7
		to.Label.TextStyle.Font, to.Label.TextStyle.Color = sans(12.5, label).Font, label
		to.Tick.Label.Font, to.Tick.Label.Color = sans(12, label).Font, label
		to.Tick.Color, to.Tick.Width, to.Tick.Length = Grey, 1, 4
		to.Tick.Marker = plot.ConstantTicks(from.ticks)
	}
	return p
}

// render returns what paint draws. The canvas escapes its text. Its XML
// prologue has no place in HTML, and its fixed size would not follow the page.
func render(size Size, paint func(draw.Canvas)) template.HTML {
	canvas := vgsvg.New(vg.Length(size.Width), vg.Length(size.Height))
	paint(draw.Crop(draw.New(canvas), 2, -8, 2, -8))
	var b strings.Builder
	_, _ = canvas.WriteTo(&b) // a Builder cannot fail
	_, body, _ := strings.Cut(b.String(), "<g ")
	body = strings.ReplaceAll(body, `xlink:href="data:image/jpg;`, `preserveAspectRatio="none" href="data:image/png;`)
	return template.HTML(fmt.Sprintf(`<svg viewBox="0 0 %g %g"><g %s`, size.Width, size.Height, body))
}
