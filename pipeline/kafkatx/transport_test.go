package kafkatx_test

import (
	"testing"

	"github.com/invar-stream/invar/pipeline/internal/transporttest"
	"github.com/invar-stream/invar/pipeline/kafka"
	"github.com/invar-stream/invar/pipeline/kafkatx"
)

var (
	subject = transporttest.Subject{New: kafkatx.New, ExactlyOnce: true}
	plain   = transporttest.Subject{New: kafka.New}
)

func TestConformanceOnEmbeddedBroker(t *testing.T) {
	t.Parallel()
	transporttest.Run(t, subject, transporttest.NewCluster(t).ListenAddrs())
}

func TestFaults(t *testing.T) {
	t.Parallel()
	transporttest.RunFaults(t, subject)
}

func TestLinks(t *testing.T) {
	t.Parallel()
	transporttest.RunLinks(t, subject)
}

func TestChangeOfMode(t *testing.T) {
	t.Parallel()
	transporttest.RunMixed(t, plain, subject, transporttest.NewCluster(t).ListenAddrs())
}

func TestTransactions(t *testing.T) {
	t.Parallel()
	transporttest.RunTransactions(t, subject)
}
