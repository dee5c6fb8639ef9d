package table

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/internal/setting"
)

// row is a line of the file that has something in it.
type row struct {
	line    int
	cells   []string // trimmed, up to the last that is not empty
	omitted int      // cells before the last of them, which an excerpt leaves out
	spare   int      // empty cells after those
	gap     bool     // an empty row or a comment comes just before
	raw     string   // as written, with its quotes
}

// separators is in order of preference. A space stands for any run of spaces
// and tabs.
const separators = "\t;,| "

var (
	separatorLine = regexp.MustCompile(`(?i)^"?sep=([\t;,| :])"?[\t;,]*$`)
	// MATLAB and Octave print a matrix under its name, and may draw out a factor.
	nameLine        = regexp.MustCompile(`^\w+ =$`)
	scaleLine       = regexp.MustCompile(`^(?:Common scale factor is (\S+)|(\d[\d.]*(?:e[-+]\d+)?) +\*)$`)
	wrapLine        = regexp.MustCompile(`^ *Columns \d+ (through|and) \d+:?\s*$`)
	trailingComment = regexp.MustCompile(`^([^"#]*[\d,;])\s+#\s`)
)

// survey settles the separator, and refuses a file that has too many cells
// before any is parsed.
func (p *parser) survey() error {
	const sampleSize = 16 << 10
	var sample []byte   // the end of the file, away from titles
	var counts [256]int // of each byte
	words, lines := 0, 0
	r := charset.Open(p.File)
	for line, ok := r.Next(); ok; line, ok = r.Next() {
		if err := p.checkSize(r.Line - 1); err != nil {
			return err
		}
		if line = p.content(line, r.Line); strings.TrimRight(line, separators) == "" {
			continue
		}
		previous := byte(' ')
		for _, b := range []byte(line) {
			if counts[b]++; previous <= ' ' && b > ' ' {
				words++
			}
			previous = b
		}
		if lines++; len(sample) > 4*sampleSize {
			sample = append(sample[:0], sample[len(sample)-sampleSize:]...)
		}
		sample = append(append(sample, line[max(0, len(line)-2*sampleSize):]...), '\n')
	}
	if !p.declared {
		sample = bytes.TrimRight(sample, separators+"\n")
		p.separator = guessSeparator(string(sample[max(0, len(sample)-sampleSize):]))
	}
	if p.separator != ' ' {
		words = counts[p.separator] + lines
	}
	return cmp.Or(r.Err(), p.checkSize(words))
}

func (p *parser) checkSize(cells int) error {
	if 8*int64(cells) > p.Limits.MaxBytes {
		return refuse.TooLarge("the file has at least %d cells, which as float64 is past the limit of %d bytes; raise %s",
			cells, p.Limits.MaxBytes, setting.MaxBytes)
	}
	return nil
}

// content returns line n without its comment, and nothing of a line that only
// tells how to read the others.
func (p *parser) content(line string, n int) string {
	const most = 100
	if n == 1 && separatorLine.MatchString(line) {
		p.separator, p.declared = separatorLine.FindStringSubmatch(line)[1][0], true
		return ""
	}
	switch trimmed := strings.TrimSpace(line); {
	case isComment(trimmed):
		if k := len(p.comments); k < most && (k == 0 || p.comments[k-1].line < n) {
			p.comments = append(p.comments, comment{n, strings.Clone(trimmed)})
		}
		return ""
	case strings.HasSuffix(trimmed, "=") && nameLine.MatchString(trimmed) && n < 4:
		return ""
	case strings.Contains(line, "#"):
		if m := trailingComment.FindStringSubmatch(line); m != nil {
			return m[1]
		}
	}
	return line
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
// numbers. A comma at either end of a cell is no decimal mark, as in "1, 2".
func guessSeparator(sample string) byte {
	best, most := byte(','), 0
	for _, separator := range []byte(separators) {
		score := 0
		for line := range strings.Lines(sample) {
			if cells := roughCells(line, separator); len(cells) > 1 {
				for _, cell := range cells {
					if cell = strings.Trim(trim(cell), `"`); kindOf(cell) != word && cell != "" && strings.Trim(cell, ",") == cell {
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

// scan calls use for each row, which is valid only during that call.
func (p *parser) scan(use func(*row) error) error {
	r := charset.Open(p.File)
	var next row
	var cells []string
	previous := 0 // the line on which the last row ended
	for line, ok := r.Next(); ok; line, ok = r.Next() {
		if line = p.content(line, r.Line); line == "" {
			continue
		}
		next = row{line: r.Line, gap: r.Line > previous+1, cells: cells[:0], raw: line}
		if strings.HasPrefix(line, " [ reached ") { // as R ends a long printout
			return refuse.Shortened()
		}
		if strings.HasPrefix(strings.TrimLeft(line, " "), "Columns ") && wrapLine.MatchString(line) {
			return refuse.Payload("line %d (%.40q) shows that the printout is wrapped into blocks of columns; "+
				"save the matrix itself, with save('-v7', 'A.mat', 'A')", r.Line, strings.TrimSpace(line))
		}
		if !p.cut(&next, r) {
			return cmp.Or(r.Err(), refuse.Payload(
				`line %d has a stray or unclosed quotation mark; remove it, or put the whole cell in quotes and write "" for one inside`, next.line))
		}
		cells, next.cells = next.cells, p.crop(next.line, next.cells)
		used := len(next.cells)
		for used > 0 && next.cells[used-1] == "" {
			used--
		}
		if used == 0 {
			continue
		}
		if p.separator != ' ' {
			next.spare = len(next.cells) - used
		}
		next.cells, next.raw, previous = next.cells[:used], strings.TrimSpace(next.raw), r.Line
		if err := use(&next); err != nil {
			return err
		}
	}
	return r.Err()
}

// cut divides r.raw into cells, and takes more lines while a quote is open. It is
// strict about quotes: a lenient reader would let an unclosed one swallow rows.
func (p *parser) cut(r *row, lines *charset.Reader) bool {
	const longest = 1 << 16 // of a cell that runs over several lines
	if p.separator == ' ' {
		r.raw = strings.ReplaceAll(r.raw, "\t", " ")
	}
	quotes := strings.Contains(r.raw, `"`)
	for rest, more := r.raw, true; more; {
		if p.separator == ' ' || quotes {
			rest = strings.TrimLeftFunc(rest, func(c rune) bool { return unicode.IsSpace(c) && (c != '\t' || p.separator != '\t') })
		}
		end, quoted := 0, quotes && strings.HasPrefix(rest, `"`)
		for quoted && strings.HasPrefix(rest[end:], `"`) {
			if i := strings.IndexByte(rest[end+1:], '"'); i >= 0 {
				end += i + 2
			} else if line, ok := lines.Next(); ok && len(rest) < longest {
				rest, r.raw = rest+"\n"+line, r.raw+"\n"+line
			} else {
				return false
			}
		}
		stop := end
		for stop < len(rest) && rest[stop] != p.separator {
			stop++
		}
		cell := trim(rest[end:stop])
		if quoted && cell != "" || quotes && strings.Contains(cell, `"`) {
			return false
		}
		if quoted {
			cell = trim(strings.ReplaceAll(rest[1:end-1], `""`, `"`))
		}
		if r.cells, more = append(r.cells, cell), stop < len(rest); more {
			rest = rest[stop+1:]
		}
	}
	return true
}

func trim(cell string) string {
	if n := len(cell); n > 0 && cell[0]-'!' < 94 && cell[n-1]-'!' < 94 { // printable ASCII
		return cell
	}
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == '\u200b' })
}

// excerpt returns the rows on which the layout is settled. Of a large table
// those are the first few thousand and whatever follows the values, and most
// of them lack the middle of their cells.
func (p *parser) excerpt() (rows []row, _ error) {
	const wholeBytes, leastRows, rowCost = 2 << 20, 4096, 100
	size, valued, full := 0, 0, 0
	err := p.scan(func(r *row) error {
		has := hasValues(r)
		if has && full > 0 {
			p.more, rows = p.more+1+len(rows)-full, rows[:full]
			return nil
		}
		kept := *r
		if has {
			valued++
		}
		if has && valued > 2 && size > wholeBytes {
			n := min(slices.IndexFunc(r.cells, numeric)+8, len(r.cells)-1)
			kept.cells = mapped(append(r.cells[:n:n], r.cells[len(r.cells)-1]), strings.Clone)
			kept.omitted, kept.raw = len(r.cells)-n-1, strings.Clone(r.raw[len(r.raw)-1:])
		} else {
			kept.cells = slices.Clone(r.cells)
		}
		if size += rowCost + len(kept.raw) + 16*len(kept.cells); !has && len(rows) > leastRows && size > 32*wholeBytes {
			return refuse.Payload("line %d (%.40q) has no numbers, like too many before it; give a matrix with a line for each row", r.line, p.text(r))
		}
		// Every row of a square is kept, since its labels are compared with the header.
		if rows = append(rows, kept); has && valued > max(leastRows, 2*len(r.cells)) {
			full = len(rows)
		}
		return nil
	})
	return rows, err
}
