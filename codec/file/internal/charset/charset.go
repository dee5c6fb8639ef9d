// Package charset turns the bytes of a text file into UTF-8 with "\n" line
// ends. Every text format decodes through it.
package charset

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// wide lists the encodings whose units are longer than a byte. UTF-32 comes
// first, because its little-endian mark begins with that of UTF-16.
var wide = []struct {
	mark     string
	unit     int
	encoding encoding.Encoding
	ascii    string // where a file without a mark has zeros, if it starts in ASCII
}{
	{"\xff\xfe\x00\x00", 4, utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), "x000x000"},
	{"\x00\x00\xfe\xff", 4, utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), "000x000x"},
	{"\xff\xfe", 2, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "x0x0x0"},
	{"\xfe\xff", 2, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "0x0x0x"},
}

// Decode returns the text of f. Bytes that are not UTF-8 are read as
// Windows-1252, with a notice: the code pages in use agree on digits, signs and
// separators, so a wrong guess can only garble a label.
func Decode(f source.File) (string, error) {
	data, whole := narrow(f.Data)
	if !whole {
		return "", refuse.Payload("the file is UTF-16 or UTF-32 text that ends in the middle of a character; copy or export it again")
	}
	if isBinary(data) {
		return "", refuse.Payload("the file is neither text nor a known format (it starts with % x); save the matrix as .npy, CSV or Arrow",
			f.Data[:min(len(f.Data), 8)])
	}
	text := string(data)
	if !utf8.Valid(data) {
		f.Notef("the file is not UTF-8, so it was read as Windows-1252; if its labels look wrong, save it as UTF-8")
		text = fromLegacy(data)
	}
	return tidy(text), nil
}

// Head returns the first few hundred characters of data, without leading
// space, for recognising its format.
func Head(data []byte) string {
	head, _ := narrow(data[:min(len(data), 1024)])
	return strings.TrimSpace(tidy(string(head)))
}

// narrow converts UTF-16 and UTF-32 to UTF-8, and returns other data as it is.
// It reports whether data ends with a whole unit.
func narrow(data []byte) (text []byte, whole bool) {
	for _, w := range wide {
		if bytes.HasPrefix(data, []byte(w.mark)) || hasZeros(data, w.ascii) {
			text, err := w.encoding.NewDecoder().Bytes(data)
			return text, err == nil && len(data)%w.unit == 0
		}
	}
	return data, true
}

func hasZeros(data []byte, pattern string) bool {
	if len(data) < len(pattern) {
		return false
	}
	for i := range len(pattern) {
		if (data[i] == 0) != (pattern[i] == '0') {
			return false
		}
	}
	return true
}

// isBinary reports whether data starts with more control characters than a
// stray one in a label would explain.
func isBinary(data []byte) bool {
	head := data[:min(len(data), 1024)]
	controls := 0
	for _, b := range head {
		if b < ' ' && strings.IndexByte("\t\n\r\f\x1a\x1b", b) < 0 {
			controls++
		}
	}
	return controls > 2+len(head)/32
}

// fromLegacy keeps what is valid UTF-8, since an edit can leave one stray byte
// in a file that is otherwise so.
func fromLegacy(data []byte) string {
	var b strings.Builder
	b.Grow(len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			if r = charmap.Windows1252.DecodeByte(data[0]); r == utf8.RuneError {
				r = rune(data[0]) // unassigned, but two labels must stay distinct
			}
		}
		b.WriteRune(r)
		data = data[size:]
	}
	return b.String()
}

// tidy drops byte-order marks and the end-of-file mark of DOS, and unifies line
// ends. Python's csv module writes "\r\r\n" on Windows unless told not to.
func tidy(text string) string {
	text = strings.TrimSuffix(strings.ReplaceAll(text, "\ufeff", ""), "\x1a")
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		text = strings.ReplaceAll(text, end, "\n")
	}
	return text
}
