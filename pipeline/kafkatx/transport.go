// Package kafkatx is the exactly-once Kafka transport.
package kafkatx

import (
	"errors"

	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
)

// New returns a transport for [pipeline.Run].
func New(c kafka.Config) (pipeline.Transport, error) {
	if _, err := c.WithDefaults(); err != nil {
		return nil, err
	}
	return nil, errors.New("the exactly-once transport is not built yet")
}
