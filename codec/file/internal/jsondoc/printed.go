package jsondoc

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

var (
	// A name or a call may come before an array, as in "A = [" and "np.array([", and
	// comments and prompts before those.
	opening = regexp.MustCompile(`^\s*((>>|[%#]|\x60|In \[).*\n\s*)*(Out\[\d+\]:\s*)?(>>.*\n\[|\w+\s*=\s*\[|(\w+\s*=\s*)?(\w+\.)?(?i:array|matrix|tensor)\(\s*\[)`)
	more    = regexp.MustCompile(`\](;*|,,+)\s*\n\s*[^\s\[\].)]`)
	closing = regexp.MustCompile(`\](,\s*\w+=[^\[\]]*)?\s*\)?;?\s*$`) // such as "], dtype=float32)"
	// MATLAB code may have comments, and lines that go on in the next.
	remark    = regexp.MustCompile(`(?m)(^|[ \t;,])%[ \t]*\pL.*$`)
	continued = regexp.MustCompile(`([^\s.]|\d\.)[ \t]*\.\.\.[ \t]*\n`)
	// NumPy wraps the numbers in a list, and pads complex ones.
	wrapped = regexp.MustCompile(`np\.\w+\(([^()]*)\)`)
	padded  = regexp.MustCompile(`([\d.]) *([-+][\d.]+(?:e[-+]\d+)?) *j`)
)

// IsCode reports whether data starts like an array in Python or MATLAB, and not
// like a table under a title such as "x0 = [1 0]".
func IsCode(data []byte) bool {
	head := charset.Head(data)
	start := opening.FindString(head)
	return start != "" && !more.MatchString(head[len(start):])
}

// printed turns an array as NumPy prints it, or as Python and MATLAB spell it in
// code, into JSON. For any other text it returns notJSON.
func printed(f source.File, text []byte, notJSON error) (value, error) {
	if bytes.ContainsAny(text, `{"`) && !opening.Match(text) {
		return nil, notJSON
	}
	if m := opening.Find(text); m != nil {
		text = text[len(m)-1:]
	}
	if bytes.Count(text, []byte("[")) == 1 && bytes.Contains(text, []byte(";")) {
		text = continued.ReplaceAll(remark.ReplaceAll(text, []byte("$1")), []byte("$1 "))
	}
	if bytes.Contains(text, []byte("...")) || bytes.ContainsAny(text, "…⋮") {
		return nil, refuse.Shortened()
	}
	end := bytes.LastIndexByte(text, ']')
	if end < 0 || !closing.Match(text[end:]) {
		return nil, notJSON
	}
	if text = text[:end+1]; bytes.ContainsAny(text, "pj") {
		text = padded.ReplaceAll(wrapped.ReplaceAll(text, []byte("$1")), []byte("${1}${2}j"))
	}
	// The outer list stands for several arrays, one under the other.
	out, arrays, depth := []byte{'['}, 0, 0
	for text = bytes.TrimSpace(text); len(text) > 0; text = bytes.TrimLeft(text, ", \t\n") {
		if depth == 0 {
			arrays++
		}
		switch n := 1 + bytes.IndexAny(text[1:], "[]"); {
		case text[0] == '[' && text[n] == ']':
			rows, ok := printedRows(text[1:n], depth == 0)
			if !ok {
				return nil, notJSON
			}
			out, text = append(out, rows...), text[n+1:]
		case text[0] == '[':
			out, text, depth = append(out, '['), text[1:], depth+1
		case text[0] == ']' && depth > 0:
			out, text, depth = append(out, ']'), text[1:], depth-1
		default:
			return nil, notJSON
		}
	}
	if depth > 0 {
		return nil, notJSON
	}
	f.Notef("read the text as a printed array; a printout is rounded, so prefer a saved file")
	if arrays == 1 {
		return out[1:], nil
	}
	return append(out, ']'), nil
}

// printedRows turns what is between two brackets into a list. If it stands alone,
// semicolons and line ends divide it into rows, as in MATLAB; but lines of
// unequal length are a vector that NumPy has wrapped.
func printedRows(text []byte, alone bool) (list []byte, ok bool) {
	var rows [][]byte
	var lengths []int
	for line := range bytes.FieldsFuncSeq(text, func(r rune) bool { return r == ';' || r == '\n' }) {
		line = bytes.TrimSuffix(bytes.TrimSpace(line), []byte(","))
		cells := bytes.Fields(line)
		if bytes.Contains(line, []byte(",")) { // then only commas divide, lest some be decimal marks
			cells = bytes.Split(line, []byte(","))
		}
		for i, cell := range cells {
			if cells[i] = bytes.ToLower(bytes.TrimSpace(cell)); bytes.ContainsAny(cells[i], " \t\"") || !value(cells[i]).isCell() {
				return nil, false
			}
		}
		if len(cells) > 0 {
			rows, lengths = append(rows, bytes.Join(cells, []byte(","))), append(lengths, len(cells))
		}
	}
	semicolons := bytes.Contains(text, []byte(";"))
	if semicolons || alone && len(rows) > 1 && slices.Min(lengths) == slices.Max(lengths) {
		return slices.Concat([]byte("[["), bytes.Join(rows, []byte("],[")), []byte("]]")), alone
	}
	return slices.Concat([]byte("["), bytes.Join(rows, []byte(",")), []byte("]")), true
}
