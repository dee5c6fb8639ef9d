package transporttest

import (
	"net"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

// link is a broker's listener, whose connections can be made slow or mute.
type link struct {
	net.Listener
	slowIn, slowOut atomic.Bool
	muteNext        atomic.Bool // the next large response stops halfway, for good
}

func (l *link) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return linkConn{conn, l}, conn.(*net.TCPConn).SetReadBuffer(32 << 10)
}

type linkConn struct {
	net.Conn
	link *link
}

// A slow link takes 18 s for a large record.
const (
	largeRecord = 900_000
	byteTime    = 20 * time.Microsecond
	packet      = 5000
)

func (c linkConn) Read(p []byte) (int, error) {
	if !c.link.slowIn.Load() {
		return c.Conn.Read(p)
	}
	n, err := c.Conn.Read(p[:min(len(p), packet)])
	time.Sleep(time.Duration(n) * byteTime)
	return n, err
}

func (c linkConn) Write(p []byte) (written int, err error) {
	if len(p) > largeRecord && c.link.muteNext.Swap(false) {
		_, err := c.Conn.Write(p[:len(p)/2])
		return len(p), err
	}
	for err == nil && len(p)-written > packet && c.link.slowOut.Load() {
		_, err = c.Conn.Write(p[written:][:packet])
		written += packet
		time.Sleep(packet * byteTime)
	}
	n, err := c.Conn.Write(p[written:])
	return written + n, err
}

// RunLinks runs the tests of poor links and of old protocols, each on an embedded
// broker of its own.
func RunLinks(t *testing.T, s Subject) {
	together(t, map[string]func(*fixture, *link){
		"slow download": func(f *fixture, l *link) { f.passLarge(&l.slowOut, "link to a broker is slow") },
		"slow upload": func(f *fixture, l *link) {
			if runtime.GOOS != "linux" {
				f.Skip("the send queue cannot be seen")
			}
			f.passLarge(&l.slowIn, "slow")
		},
		"silent download": func(f *fixture, l *link) { f.passLarge(&l.muteNext, "") },
		"Fetch version 4": nil,
	}, func(t *testing.T, test func(*fixture, *link)) {
		l, versions := new(link), kversion.Stable()
		if test == nil {
			test = testOldProtocol
			if !s.ExactlyOnce {
				versions = kversion.V1_0_0()
			}
			versions.SetMaxKeyVersion(int16(kmsg.Fetch), 4)
		}
		cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.MaxVersions(versions), kfake.ListenFn(func(network, address string) (_ net.Listener, err error) {
			l.Listener, err = net.Listen(network, address)
			return l, err
		}))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(cluster.Close)
		test(newFixture(t, s, cluster.ListenAddrs()), l)
	})
}

// passLarge has one large record answered under a trouble, which the log must name.
func (f *fixture) passLarge(trouble *atomic.Bool, logged string) {
	f.extra.SessionTimeout = 40 * time.Second // for the transaction
	f.produce(f.client, padded(largeRecord, numbered(0, 1))...)
	trouble.Store(true)
	f.startPlain()
	f.catchUp()
	trouble.Store(false)
	f.expect(once, sequence(0, 1))
	if !f.logged(logged) {
		f.Errorf("the log lacks %q", logged)
	}
}

func testOldProtocol(f *fixture, _ *link) {
	for _, to := range []int{30, 60} {
		f.produce(f.client, numbered(to-30, to)...)
		w := f.startPlain()
		f.catchUp()
		w.stop()
	}
	f.expect(once, sequence(0, 60))
}
