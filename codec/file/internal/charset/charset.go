// Package charset turns the bytes of a text file into UTF-8 with "\n" line
// ends. Every text format decodes through it.
package charset

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/setting"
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

// Bytes returns the text of f, which is f.Data itself if that needs no change.
// Bytes that are not UTF-8 are read in f.Encoding, or else as Windows-1252 with
// a notice: the code pages in use agree on digits, signs and separators, so a
// wrong guess can only garble a label.
func Bytes(f source.File) ([]byte, error) {
	data, whole := narrow(f.Data)
	switch {
	case !whole:
		return nil, refuse.Payload("the file is UTF-16 or UTF-32 text that ends in the middle of a character; copy or export it again")
	case isBinary(data):
		return nil, refuse.Payload("the file is neither text nor a known format (it starts with % x); save the matrix as .npy, CSV or Arrow",
			f.Data[:min(len(f.Data), 8)])
	case utf8.Valid(data):
	case f.Encoding == "":
		f.Notef("the file is not UTF-8, so it was read as Windows-1252; if its labels look wrong, "+
			"name its encoding with %s, such as gbk, shift_jis or windows-1251", setting.Encoding)
		data = fromLegacy(data)
	default:
		enc, err := Lookup(f.Encoding)
		if err != nil {
			return nil, err
		}
		data, err = enc.NewDecoder().Bytes(data)
		if at := bytes.IndexRune(data, utf8.RuneError); err != nil || at >= 0 {
			return nil, refuse.Payload("line %d is not valid %s; name another %s, or save the file as UTF-8",
				1+bytes.Count(data[:max(at, 0)], []byte("\n")), f.Encoding, setting.Encoding)
		}
	}
	return tidy(data), nil
}

// Lookup returns an encoding by its name on the web or in Python.
func Lookup(name string) (encoding.Encoding, error) {
	lower := strings.ToLower(name)
	for _, try := range []string{lower, strings.ReplaceAll(lower, "_", "-"), strings.ReplaceAll(lower, "-", ""), aliases[lower]} {
		if enc, err := htmlindex.Get(try); err == nil {
			return enc, nil
		}
		if enc, err := ianaindex.IANA.Encoding(try); err == nil && enc != nil {
			return enc, nil
		}
	}
	return nil, refuse.Payload("the encoding %.40q is unknown; use a name such as gbk, big5, shift_jis, euc-kr, cp850 or windows-1251", name)
}

var aliases = map[string]string{"cp932": "shift_jis", "cp949": "euc-kr", "cp950": "big5", "mac_roman": "macintosh", "utf-8-sig": "utf-8"}

// Head returns the first few hundred characters of data, without leading
// space, for recognising its format.
func Head(data []byte) string {
	head, _ := narrow(data[:min(len(data), 1024)])
	return strings.TrimSpace(string(tidy(head)))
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
func fromLegacy(data []byte) []byte {
	var b bytes.Buffer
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
	return b.Bytes()
}

// tidy drops byte-order marks and the end-of-file mark of DOS, and unifies line
// ends. Python's csv module writes "\r\r\n" on Windows unless told not to.
func tidy(text []byte) []byte {
	for _, change := range [][2]string{{"\ufeff", ""}, {"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}} {
		if old := []byte(change[0]); bytes.Contains(text, old) {
			text = bytes.ReplaceAll(text, old, []byte(change[1]))
		}
	}
	return bytes.TrimSuffix(text, []byte("\x1a"))
}
