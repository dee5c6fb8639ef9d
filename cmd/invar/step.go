package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/pipeline/store"
)

// catalogFlag is --catalog.
type catalogFlag struct {
	catalogPath string
	catalog     *catalog.Catalog // nil until opened, or without the flag
}

func (c *catalogFlag) register(f *pflag.FlagSet) {
	f.StringVar(&c.catalogPath, "catalog", "", "YAML `file` of named constraints")
}

func (c *catalogFlag) openCatalog(o file.Options) (err error) {
	if c.catalogPath != "" {
		c.catalog, err = catalog.Open(c.catalogPath, o)
	}
	return err
}

// catalogDigest identifies the content of the open catalogue, if there is one.
func (c *catalogFlag) catalogDigest() string {
	if c.catalog == nil {
		return ""
	}
	var parts []string
	for _, e := range c.catalog.Entries() {
		parts = append(parts, e.Name()+"@"+e.Digest())
	}
	return strings.Join(parts, ",")
}

// storeFlag is --store.
type storeFlag struct {
	storeLocation string
}

func (s *storeFlag) register(f *pflag.FlagSet) {
	f.StringVar(&s.storeLocation, "store", "", "`place` for values beyond the broker's message limit: a directory, or s3://BUCKET/PREFIX")
}

// openStore returns the store, or nil without the flag.
func (s *storeFlag) openStore(ctx context.Context) (pipeline.Store, error) {
	if s.storeLocation == "" {
		return nil, nil
	}
	opened, err := store.Open(ctx, s.storeLocation)
	if errors.Is(err, store.ErrLocation) {
		return nil, usagef("--store: %w", err)
	}
	return opened, err
}

// readOnlyStore discards what is put into it.
type readOnlyStore struct{ pipeline.Store }

func (readOnlyStore) Put(context.Context, string, []byte) error { return nil }

// stepFlags configure the step of a command that reads a topic.
type stepFlags struct {
	limitFlags
	catalogFlag
	storeFlag
	defaultProjector string

	fixed bool // the catalogue is never reloaded
	dry   bool // nothing is put into the store
}

func (s *stepFlags) register(f *pflag.FlagSet) {
	f.StringVar(&s.defaultProjector, "default-projector", "", "`spec` for messages without a projector header (default: reject them)")
	s.catalogFlag.register(f)
	s.storeFlag.register(f)
	s.limitFlags.register(f)
}

// newStep completes cfg from the flags and returns its step. The catalogue is
// kept up to date until ctx ends.
func (s *stepFlags) newStep(ctx context.Context, cfg pipeline.StepConfig) (*pipeline.Step, error) {
	err := s.openCatalog(file.Options{Limits: s.limits(), Notice: func(note string) { cfg.Logger.Info("reading the catalogue", "note", note) }})
	if err != nil {
		return nil, err
	}
	if cfg.Store, err = s.openStore(ctx); err != nil {
		return nil, fmt.Errorf("opening the store: %w", err)
	}
	if s.dry && cfg.Store != nil {
		cfg.Store = readOnlyStore{cfg.Store}
	}
	cfg.Catalog, cfg.DefaultProjector = s.catalog, s.defaultProjector
	cfg.Limits, cfg.MaxHeaderBytes = s.limits(), int(s.header)
	step, err := pipeline.NewStep(cfg)
	if err != nil {
		return nil, usagef("%w", err)
	}
	if !s.fixed {
		// Even without a catalogue, a request to reload must not end the process.
		hangUp := make(chan os.Signal, 1)
		signal.Notify(hangUp, syscall.SIGHUP)
		if s.catalog != nil {
			go s.catalog.Watch(ctx, hangUp, cfg.Logger)
		}
	}
	return step, nil
}
