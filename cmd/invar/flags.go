package main

import (
	"io"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
)

// limitFlags bound what one input may cost.
type limitFlags struct {
	decoded, header  byteSize
	operators, depth count
}

func (l *limitFlags) register(f *pflag.FlagSet) {
	*l = limitFlags{
		decoded: codec.DefaultMaxBytes, header: pipeline.DefaultMaxHeaderBytes,
		operators: codec.DefaultMaxOperators, depth: codec.DefaultMaxDepth,
	}
	f.Var(&l.decoded, "max-decoded-bytes", "largest input, once decompressed and decoded")
	f.Var(&l.operators, "max-operators", "most operators in one input")
	f.Var(&l.depth, "max-nesting", "deepest nesting of an Arrow column")
	f.Var(&l.header, "max-header-bytes", "longest projector spec")
}

func (l *limitFlags) limits() codec.Limits {
	return codec.Limits{MaxBytes: int64(l.decoded), MaxOperators: int(l.operators), MaxDepth: int(l.depth)}
}

// logFlags shape the log, which goes to standard error.
type logFlags struct {
	format, level choice
}

func (l *logFlags) register(f *pflag.FlagSet) {
	l.format, l.level = oneOf("text", "json"), oneOf("info", "debug", "warn", "error")
	f.Var(&l.format, "log-format", "format of the log")
	f.Var(&l.level, "log-level", "least level that is logged")
}

func (l *logFlags) logger(w io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(l.level.value)) // every choice is a level
	options := &slog.HandlerOptions{Level: level}
	if l.format.value == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// warnings returns the logger of a command that otherwise prints only results.
func warnings(w io.Writer) *slog.Logger {
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: slog.LevelWarn}))
}
