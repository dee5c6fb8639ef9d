// Package charset turns the bytes of a text file into UTF-8 with "\n" line
// ends. Every text format decodes through it.
package charset

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"math"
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
	unit     int64
	encoding encoding.Encoding
	ascii    string // where a file without a mark has zeros, if it starts in ASCII
}{
	{"\xff\xfe\x00\x00", 4, utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), "x000x000"},
	{"\x00\x00\xfe\xff", 4, utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), "000x000x"},
	{"\xff\xfe", 2, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "x0x0x0"},
	{"\xfe\xff", 2, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "0x0x0x"},
}

// Reader yields a text piece by piece, or line by line, so that the whole is
// never in memory. Bytes that are not UTF-8 are read in the file's Encoding, or
// else as Windows-1252 with a notice: the code pages in use agree on digits,
// signs and separators, so a wrong guess can only garble a label.
type Reader struct {
	Line int // the number of the last line that Next returned

	f      source.File
	pieces *bufio.Scanner
	named  encoding.Encoding // nil unless the text needs it
	breaks int               // in the pieces so far
	rest   string            // of the last piece
	err    error
}

// Open returns a reader at the start of f.
func Open(f source.File) *Reader {
	r := &Reader{f: f}
	open := f.Open
	if enc, unit := wideEncoding(f.Data); enc != nil {
		open = func() io.Reader { return enc.NewDecoder().Reader(f.Open()) }
		if f.Size%unit != 0 {
			r.err = refuse.Payload("the file is UTF-16 or UTF-32 text that ends in the middle of a character; copy or export it again")
		}
	}
	if r.err == nil && IsBinary(f.Data) {
		r.err = refuse.Payload("the file is neither text nor a known format (it starts with % x); save the matrix as .npy, CSV or Arrow",
			f.Data[:min(len(f.Data), 8)])
	}
	scan := func() *bufio.Scanner {
		s := bufio.NewScanner(open())
		s.Buffer(make([]byte, min(f.Size+1, 64<<10)), math.MaxInt)
		s.Split(r.cut)
		return s
	}
	if f.Encoding != "" {
		for s := scan(); r.err == nil && r.named == nil && s.Scan(); {
			if !utf8.Valid(s.Bytes()) {
				r.named, r.err = Lookup(f.Encoding)
			}
		}
	}
	r.pieces = scan()
	return r
}

// cut ends a piece where no character and no line end goes on.
func (r *Reader) cut(data []byte, atEOF bool) (int, []byte, error) {
	alone := byte(utf8.RuneSelf)
	if r.named != nil {
		alone = '0' // no code page has a lower byte inside a character
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	for n := len(data) - 2; n > 0; n-- {
		if b := data[n-1]; b < alone && b != '\x1a' && (b != '\r' || data[n] != '\n' && data[n+1] != '\n') {
			return n, data[:n], nil
		}
	}
	return 0, nil, nil
}

// Err returns what ended the reading early, or nil.
func (r *Reader) Err() error { return cmp.Or(r.err, refuse.Damaged(r.pieces.Err())) }

// Piece returns some more of the text, which the next call may overwrite.
func (r *Reader) Piece() (text []byte, ok bool) {
	if r.err != nil || !r.pieces.Scan() {
		return nil, false
	}
	switch text = r.pieces.Bytes(); {
	case r.named != nil:
		text, _ = r.named.NewDecoder().Bytes(text) // it marks what it cannot read
		if at := bytes.IndexRune(text, utf8.RuneError); at >= 0 {
			r.err = refuse.Payload("line %d is not valid %s; name another %s, or save the file as UTF-8",
				1+r.breaks+bytes.Count(text[:at], []byte("\n")), r.f.Encoding, setting.Encoding)
		}
		r.breaks += bytes.Count(text, []byte("\n"))
	case !utf8.Valid(text):
		r.f.Notef("the file is not UTF-8, so it was read as Windows-1252; if its labels look wrong, "+
			"name its encoding with %s, such as gbk, shift_jis or windows-1251", setting.Encoding)
		text = fromLegacy(text)
	}
	return tidy(text), r.err == nil
}

// Next returns the next line, without its end. A caller that keeps a part of it
// keeps its whole piece in memory.
func (r *Reader) Next() (line string, ok bool) {
	var start []string
	for {
		if line, r.rest, ok = strings.Cut(r.rest, "\n"); ok {
			break
		}
		if line != "" {
			start = append(start, line)
		}
		piece, more := r.Piece()
		if r.rest, line = string(piece), ""; !more {
			r.rest, ok = "", start != nil && r.Err() == nil
			break
		}
	}
	if start != nil {
		line = strings.Join(append(start, line), "")
	}
	r.Line++
	return line, ok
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
func Head(data []byte) string { return strings.TrimSpace(string(tidy(start(data)))) }

// start returns the first kilobyte of data, converted if it is UTF-16 or UTF-32.
func start(data []byte) []byte {
	data = data[:min(len(data), 1024)]
	if enc, _ := wideEncoding(data); enc != nil {
		data, _ = enc.NewDecoder().Bytes(data) // it marks what it cannot read
	}
	return data
}

// wideEncoding returns the member of wide that data is in, or nil.
func wideEncoding(data []byte) (_ encoding.Encoding, unit int64) {
	for _, w := range wide {
		if bytes.HasPrefix(data, []byte(w.mark)) || hasZeros(data, w.ascii) {
			return w.encoding, w.unit
		}
	}
	return nil, 1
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

// IsBinary reports whether data starts with more control characters than a
// stray one in a label would explain.
func IsBinary(data []byte) bool {
	head := start(data)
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
