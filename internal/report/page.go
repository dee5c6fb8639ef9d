// Package report makes one self-contained HTML page: about an operator and its
// correction, or about the reports of a fleet.
package report

import (
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/invar-stream/invar/internal/report/chart"
)

// Page is a finished page. It needs no script, font or other file.
type Page struct {
	Subject  string // what it is about
	Detail   string
	Headline string // what happened, in a sentence
	Lead     string

	Stats    []stat
	Notices  []notice
	Sections []section
	Notes    []string // how it was made, and what was approximated
}

// stat is a key figure.
type stat struct{ Label, Value, After, Hint string }

// notice is a warning or an error.
type notice struct {
	Code, Message string
	Error         bool
}

// section is a heading and a row of cards. Without cards, Text says why.
type section struct {
	Title, Text string
	Columns     int
	Cards       []card
}

// card holds a figure or a table.
type card struct {
	Title, Caption string
	Legend         []chart.Series
	SVG            template.HTML
	Narrow         template.HTML // the same figure for a phone, if SVG is too wide for one
	Table          *table
	Urgent         bool
}

type table struct {
	Head []cell // optional
	Rows [][]cell
}

type cell struct {
	Text  string
	Class string  // "name", "code", "prose", or empty for a number
	Bar   float64 // the length of a bar, in percent
	Spark string  // the points of a small line
}

// The sizes of a chart in a section of one, two or three columns.
var sizes = [...]chart.Size{1: {Width: 1040, Height: 250}, 2: {Width: 496, Height: 290}, 3: {Width: 316, Height: 230}}

// columnsFor returns how many of n cards stand side by side.
func columnsFor(n int) int {
	if n == 4 {
		return 2
	}
	return min(n, 3)
}

// chartCard draws c for a section with that many columns.
func chartCard(title, caption string, c *chart.Chart, columns int) card {
	legend := slices.DeleteFunc(slices.Clone(c.Series), func(s chart.Series) bool { return s.Name == "" })
	result := card{Title: title, Caption: caption, Legend: legend, SVG: c.SVG(sizes[columns])}
	if columns < 3 {
		result.Narrow = c.SVG(sizes[3])
	}
	return result
}

//go:embed page.html
var pageSource string

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Parse(pageSource))
})

// Write writes p as HTML.
func (p *Page) Write(w io.Writer) error { return pageTemplate().Execute(w, p) }

// The most characters shown of a name and of a message.
const (
	maxName    = 80
	maxMessage = 1000
)

// tidy cuts other people's text to at most n characters, and replaces those
// that are invalid or would rearrange the text around them. Escaping is left to
// the template and the canvas.
func tidy(s string, n int) string {
	var out []rune
	for _, r := range s {
		switch {
		case len(out) == n:
			return string(out[:n-1]) + "…"
		case unicode.IsSpace(r):
			r = ' '
		case unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r):
			r = unicode.ReplacementChar
		}
		out = append(out, r)
	}
	return string(out)
}

func whole[N int | int64](n N) string { return humanize.Comma(int64(n)) }

// counted returns "1 model" or "2,000 models".
func counted[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return whole(n) + " " + noun
}

func percent(fraction float64) string {
	if fraction > 1e4 {
		return "over 1e6%"
	}
	return chart.Number(100*fraction) + "%"
}

// sentences joins those that are not empty.
func sentences(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), " ")
}
