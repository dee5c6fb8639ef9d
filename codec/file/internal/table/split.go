package table

import (
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/internal/setting"
)

// row is a line of the file that has something in it.
type row struct {
	line  int
	cells []string // trimmed, up to the last that is not empty
	spare int      // empty cells after those
	gap   bool     // an empty row or a comment comes just before
	raw   string   // as written, with its quotes
}

// separators is in order of preference. A space stands for any run of spaces
// and tabs.
const separators = "\t;,| "

var (
	separatorLine   = regexp.MustCompile(`(?i)^"?sep=([\t;,| :])"?[\t;,]*(\n|$)`)
	trailingComment = regexp.MustCompile(`^([^"#]*[\d,;])\s+#\s`)
)

// split cuts text into rows, and settles the separator.
func (p *parser) split(text string) ([]row, error) {
	if m := separatorLine.FindStringSubmatch(text); m != nil {
		p.separator, p.declared = m[1][0], true
		text = "\n" + text[len(m[0]):]
	}
	// Rows cost memory too, so lines count towards the limit like values.
	if err := p.checkSize(strings.Count(text, "\n")); err != nil {
		return nil, err
	}
	text = p.dropComments(text)
	if !p.declared {
		p.separator = guessSeparator(text)
	}
	if err := p.checkSize(countCells(text, p.separator)); err != nil {
		return nil, err
	}
	return splitAt(text, p.separator)
}

func (p *parser) checkSize(cells int) error {
	if 8*int64(cells) > p.Limits.MaxBytes {
		return refuse.TooLarge("the file has about %d cells, which as float64 is past the limit of %d bytes; raise %s",
			cells, p.Limits.MaxBytes, setting.MaxBytes)
	}
	return nil
}

func countCells(text string, separator byte) int {
	if separator != ' ' {
		return strings.Count(text, string(separator)) + strings.Count(text, "\n")
	}
	n := 0
	for range strings.FieldsSeq(text) {
		n++
	}
	return n
}

// dropComments empties the comment lines, so that line numbers stay true, and
// keeps their text in p.comments.
func (p *parser) dropComments(text string) string {
	if !strings.ContainsAny(text, "#%/`") {
		return text
	}
	var b strings.Builder
	b.Grow(len(text))
	n := 0
	for line := range strings.Lines(text) {
		n++
		if trimmed := strings.TrimSpace(line); isComment(trimmed) {
			p.comments = append(p.comments, comment{n, trimmed})
			line = "\n"
		} else if strings.Contains(line, "#") {
			if m := trailingComment.FindStringSubmatch(line); m != nil {
				line = m[1] + "\n"
			}
		}
		b.WriteString(line)
	}
	return b.String()
}

type comment struct {
	line int
	text string
}

// isComment tells a comment from a row that starts with a spreadsheet error,
// and from a header whose first cell is a lone # or %.
func isComment(line string) bool {
	if strings.HasPrefix(line, "//") || strings.HasPrefix(line, "```") {
		return true
	}
	if line == "" || line[0] != '#' && line[0] != '%' || spreadsheetError.MatchString(line) {
		return false
	}
	return len(line) == 1 || line[1] != ',' && line[1] != ';'
}

// guessSeparator returns the separator under which most of the text reads as
// numbers. It samples the end of the file, away from titles.
func guessSeparator(text string) byte {
	const sampleSize = 16 << 10
	text = strings.TrimRight(text, separators+"\n")
	sample := text[max(0, len(text)-sampleSize):]
	best, most := byte(','), 0
	for _, separator := range []byte(separators) {
		score := 0
		for line := range strings.Lines(sample) {
			if cells := roughCells(line, separator); len(cells) > 1 {
				for _, cell := range cells {
					if cell = strings.Trim(trim(cell), `"`); kindOf(cell) != word && cell != "" {
						score += len(cell) + 1
					}
				}
			}
		}
		if score > most {
			best, most = separator, score
		}
	}
	return best
}

// roughCells splits one line, and cannot fail on its quotes.
func roughCells(line string, separator byte) []string {
	quoted := false
	return strings.FieldsFunc(line, func(r rune) bool {
		quoted = quoted != (r == '"')
		return !quoted && (r == rune(separator) || separator == ' ' && r == '\t')
	})
}

// splitAt is strict about quotes: a lenient reader would let an unclosed one
// swallow whole rows.
func splitAt(text string, separator byte) ([]row, error) {
	if separator == ' ' {
		text = strings.ReplaceAll(text, "\t", " ")
	}
	r := csv.NewReader(strings.NewReader(text))
	r.Comma = rune(separator)
	r.FieldsPerRecord = -1
	r.TrimLeadingSpace = separator != '\t'

	var rows []row
	previous := 0 // the line on which the last row ended
	for {
		start := r.InputOffset()
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, refuse.Payload(`line %d has a stray or unclosed quotation mark; remove it, or put the whole cell in quotes and write "" for one inside`,
				bad.StartLine)
		} else if err != nil {
			return nil, err
		}
		line, _ := r.FieldPos(0)
		breaks, used := 0, 0
		for i, cell := range cells {
			breaks += strings.Count(cell, "\n")
			if cells[i] = trim(cell); cells[i] != "" {
				used = i + 1
			}
		}
		if used == 0 {
			continue
		}
		next := row{line: line, cells: slices.Clip(cells[:used]), gap: line > previous+1}
		next.raw = strings.TrimSpace(text[start:r.InputOffset()])
		if separator != ' ' {
			next.spare = len(cells) - used
		}
		rows = append(rows, next)
		previous = line + breaks
	}
}

func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == '\u200b' })
}
