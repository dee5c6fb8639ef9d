package main

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

// stdinName stands for standard input where a file is expected.
const stdinName = "-"

// sideInput is a matrix that a flag adds to every operator.
type sideInput struct {
	name, help string
	column     func(*codec.Operator) *codec.Matrix

	path   string
	matrix codec.Matrix
}

// inputFlags turn files into the values of messages.
type inputFlags struct {
	limitFlags
	sides []sideInput
}

func (in *inputFlags) register(f *pflag.FlagSet) {
	in.sides = []sideInput{
		{name: "constraints", help: "the invariants C, one row per state and one column per invariant",
			column: func(op *codec.Operator) *codec.Matrix { return &op.Constraints }},
		{name: "target", help: "the right-hand side B of CᵀA = B",
			column: func(op *codec.Operator) *codec.Matrix { return &op.Target }},
		{name: "sigma", help: "the uncertainty of each entry, or of each state",
			column: func(op *codec.Operator) *codec.Matrix { return &op.Sigma }},
		{name: "equilibria", help: "the steady states, one row per state",
			column: func(op *codec.Operator) *codec.Matrix { return &op.Equilibria }},
	}
	for i := range in.sides {
		s := &in.sides[i]
		f.StringVar(&s.path, s.name, "", "`file` with "+s.help)
	}
	in.limitFlags.register(f)
}

func (in *inputFlags) options(cmd *cobra.Command) file.Options {
	return file.Options{
		Limits: in.limits(),
		Notice: func(message string) { printf(cmd.ErrOrStderr(), "note: %s\n", message) },
	}
}

// loadSides reads the files that the flags name.
func (in *inputFlags) loadSides(cmd *cobra.Command) (err error) {
	for i := range in.sides {
		s := &in.sides[i]
		if s.path == "" {
			continue
		}
		if s.matrix, err = file.ReadMatrix(s.path, in.options(cmd)); err != nil {
			return fmt.Errorf("--%s: %w", s.name, err)
		}
	}
	return nil
}

// value reads the file at path and returns it as a native value.
func (in *inputFlags) value(cmd *cobra.Command, path string) ([]byte, error) {
	msg, err := in.read(cmd, path)
	if err != nil {
		return nil, err
	}
	for _, s := range in.sides {
		if s.path == "" {
			continue
		}
		for row := range msg.Operators {
			*s.column(&msg.Operators[row]) = s.matrix
		}
	}
	return msg.Encode()
}

func (in *inputFlags) read(cmd *cobra.Command, path string) (*codec.Message, error) {
	if path != stdinName {
		return file.ReadFile(path, in.options(cmd))
	}
	data, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), int64(in.decoded)+1))
	if err != nil {
		return nil, fmt.Errorf("reading standard input: %w", err)
	}
	if len(data) > int(in.decoded) {
		return nil, &codec.Error{Code: codec.CodeTooLarge,
			Message: fmt.Sprintf("standard input has more than %s; raise --max-decoded-bytes", &in.decoded)}
	}
	return file.Read(data, "standard input", in.options(cmd))
}

// modelName is the key that a file's operators get: its name without the ending.
func modelName(path string) string {
	if path == stdinName {
		return "stdin"
	}
	base := filepath.Base(path)
	return strings.TrimSuffix(base, filepath.Ext(base))
}
