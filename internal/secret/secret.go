// Package secret loads passwords, tokens and certificates. Files are read each
// time that they are needed, so they can be replaced under a running service.
// No error quotes a secret.
package secret

import (
	"fmt"
	"os"
	"strings"
)

// Source is where one secret lies: in File, or else in the variable Env.
type Source struct {
	File, Env string
}

// Given reports whether either place is set.
func (s Source) Given() bool { return s.File != "" || os.Getenv(s.Env) != "" }

// read returns the secret, without the line end that editors and echo add.
func (s Source) read() (string, error) {
	value, place := os.Getenv(s.Env), s.Env
	if s.File != "" {
		data, err := os.ReadFile(s.File)
		if err != nil {
			return "", err
		}
		value, place = strings.TrimPrefix(string(data), "\ufeff"), s.File
	}
	if value = strings.TrimRight(value, "\r\n"); value == "" {
		return "", fmt.Errorf("%s is empty", place)
	}
	return value, nil
}

// Open checks the secret and returns a function that reads it. A pipe, as from a
// shell's <(...), can be read only once, so its content is kept.
func (s Source) Open() (read func() (string, error), err error) {
	value, err := s.read()
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(s.File); err == nil && info.Mode().IsRegular() {
		return s.read, nil
	}
	return func() (string, error) { return value, nil }, nil
}
