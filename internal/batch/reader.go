// Package batch applies the step to files: it finds them, reads them with the
// inputs that flags name, corrects them, and says where the results go.
package batch

import (
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/pipeline/catalog"
)

// Stdin stands for standard input where a file is expected.
const Stdin = "-"

// UsageError is a wrong call of a command, as against a file that is at fault.
type UsageError struct{ error }

func (e UsageError) Unwrap() error { return e.error }

// Usagef returns a [UsageError], formatted as by [fmt.Errorf].
func Usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

// Reader reads operator files, and gives each operator the same inputs.
type Reader struct {
	Options    file.Options // with Notice and Limits.MaxBytes set
	Stdin      io.Reader
	InputPaths [inputs.Count]string // each FILE, FILE:NAME or empty

	inputs codec.Operator // what InputPaths hold
	shape  expectation    // what the spec says about the operator's shape
}

// UseSpec returns text with the settings that the inputs in InputPaths ask for,
// and has files read as that spec needs. If c, which may be nil, cannot resolve
// it, they are read as for an unknown spec.
func (r *Reader) UseSpec(text string, c *catalog.Catalog) (string, error) {
	var optional []string
	for id, path := range r.InputPaths {
		if in := &inputs.Table[id]; path != "" && !in.Always {
			if text == "" {
				return "", Usagef("--%s is read only if the spec asks for it; give --projector too", in.Name)
			}
			text, optional = in.Ask(text), append(optional, in.Name)
		}
	}
	spec, entry, err := c.Resolve(text)
	r.shape.any = err != nil && text != "" // a name that only the service knows
	if err == nil {
		r.shape = expect(spec, entry)
		r.Options.Takes = spec.Takes
		for _, name := range optional {
			if !spec.Takes(name) { // the service would pass it through in silence
				return "", Usagef("%s cannot honour --%s; leave it out, or change the spec", text, name)
			}
		}
	}
	return text, nil
}

// LoadInputs checks the options and reads InputPaths. It comes before Read.
func (r *Reader) LoadInputs() error {
	if err := r.Options.Check(); err != nil {
		return UsageError{err}
	}
	for id, path := range r.InputPaths {
		if path == "" {
			continue
		}
		name := inputs.Table[id].Name
		m, err := file.ReadInput(name, path, r.Options)
		if err != nil {
			return fmt.Errorf("--%s: %w", name, err)
		}
		r.inputs.SetInput(name, m)
	}
	return nil
}

// Read returns the operators in the file at path, with the inputs attached.
func (r *Reader) Read(path string) (*codec.Message, error) {
	msg, err := r.read(path)
	if err != nil {
		return nil, err
	}
	for row := range msg.Operators {
		if err := msg.Operators[row].Attach(&r.inputs); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	r.noteShape(path, &msg.Operators[0])
	return msg, nil
}

func (r *Reader) read(path string) (*codec.Message, error) {
	if path != Stdin {
		return file.ReadFile(path, r.Options)
	}
	limit := r.Options.Limits.MaxBytes
	data, err := io.ReadAll(io.LimitReader(r.Stdin, limit+1))
	if err != nil {
		return nil, fmt.Errorf("reading standard input: %w", err)
	}
	if int64(len(data)) > limit {
		return nil, &codec.Error{Code: codec.CodeTooLarge,
			Message: fmt.Sprintf("standard input has more than %s; raise --max-decoded-bytes", FormatBytes(limit))}
	}
	return file.Read(data, "standard input", r.Options)
}

// FormatBytes writes a size as a flag takes it: 512MiB.
func FormatBytes(n int64) string {
	return strings.NewReplacer(".0 ", "", " ", "").Replace(humanize.IBytes(uint64(n)))
}
