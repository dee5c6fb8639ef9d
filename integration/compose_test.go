package integration

import (
	"bytes"
	"context"
	"encoding/json"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.yaml.in/yaml/v3"

	"github.com/invar-stream/invar/internal/broker"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// loadCompose reads docker-compose.yml with the loader of `docker compose`,
// which checks it against the schema and for consistency.
func loadCompose(t *testing.T) *types.Project {
	t.Helper()
	opts, err := cli.NewProjectOptions([]string{"../docker-compose.yml"})
	check(t, err)
	project, err := opts.LoadProject(t.Context())
	check(t, err)
	return project
}

// listeners maps names to addresses in a Kafka property of the form NAME://host:port,...
func listeners(kafka types.ServiceConfig, variable string) map[string]string {
	found := map[string]string{}
	if value := kafka.Environment[variable]; value != nil {
		for l := range strings.SplitSeq(*value, ",") {
			name, addr, _ := strings.Cut(l, "://")
			found[name] = addr
		}
	}
	return found
}

// valueOf returns the argument that follows flag, or "".
func valueOf(args []string, flag string) string {
	if i := slices.Index(args, flag); i >= 0 && i+1 < len(args) {
		return args[i+1]
	}
	return ""
}

// prometheusConfig returns where the service mounts its configuration, that file's
// name, and the address that it scrapes.
func prometheusConfig(t *testing.T, service types.ServiceConfig) (mount, name, target string) {
	t.Helper()
	folder, name := service.Volumes[0], "prometheus.yml"
	text, err := os.ReadFile(filepath.Join(folder.Source, name))
	check(t, err)
	var config struct {
		Jobs []struct {
			Static []struct{ Targets []string } `yaml:"static_configs"`
		} `yaml:"scrape_configs"`
	}
	check(t, yaml.Unmarshal(text, &config))
	return folder.Target, name, config.Jobs[0].Static[0].Targets[0]
}

func TestComposeWiring(t *testing.T) {
	project := loadCompose(t)
	for name, service := range project.Services {
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes port %s beyond loopback", name, port.Published)
			}
		}
		if len(service.Ports) > 0 && service.HealthCheck == nil {
			t.Errorf("%s has no health check", name)
		}
	}

	kafka, invar := project.Services["kafka"], project.Services["invar"]
	bound, advertised := listeners(kafka, "KAFKA_LISTENERS"), listeners(kafka, "KAFKA_ADVERTISED_LISTENERS")
	published := kafka.Ports[0]
	mount, config, target := prometheusConfig(t, project.Services["prometheus"])
	for _, c := range []struct{ what, got, want string }{
		{"invar's broker", valueOf(invar.Command, "--brokers"), advertised["INTERNAL"]},
		{"the address for containers", advertised["INTERNAL"], "kafka" + bound["INTERNAL"]},
		{"the address for the host", advertised["HOST"], published.HostIP + ":" + published.Published},
		{"Kafka's published port", ":" + strconv.Itoa(int(published.Target)), bound["HOST"]},
		{"invar's published port", ":" + strconv.Itoa(int(invar.Ports[0].Target)), valueOf(invar.Command, "--http")},
		{"Prometheus's configuration", project.Services["prometheus"].Command[0], "--config.file=" + mount + "/" + config},
		{"what Prometheus scrapes", target, "invar" + valueOf(invar.Command, "--http")},
		{"what topics waits for", project.Services["topics"].DependsOn["kafka"].Condition, types.ServiceConditionHealthy},
		{"what invar waits for", invar.DependsOn["topics"].Condition, types.ServiceConditionCompletedSuccessfully},
	} {
		if c.got != c.want {
			t.Errorf("%s is %q, want %q", c.what, c.got, c.want)
		}
	}
}

// TestComposeGrafana follows the paths and the address that Grafana is given.
func TestComposeGrafana(t *testing.T) {
	project := loadCompose(t)
	grafana := project.Services["grafana"]
	mount := grafana.Volumes[0]
	read := func(inContainer string, into any) {
		t.Helper()
		text, err := os.ReadFile(strings.Replace(inContainer, mount.Target, mount.Source, 1))
		check(t, err)
		check(t, yaml.Unmarshal(text, into))
	}
	var found struct {
		Datasources []struct{ Type, URL string }
		Providers   []struct{ Options struct{ Path string } }
		Templating  struct{ List []struct{ Query string } }
	}
	home := *grafana.Environment["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
	read("/etc/grafana/provisioning/datasources/prometheus.yml", &found)
	read("/etc/grafana/provisioning/dashboards/provider.yml", &found)
	read(home, &found)
	for _, c := range []struct{ what, got, want string }{
		{"the data source", found.Datasources[0].URL, "http://prometheus:" + strconv.Itoa(int(project.Services["prometheus"].Ports[0].Target))},
		{"its type", found.Datasources[0].Type, found.Templating.List[0].Query},
		{"the folder of the dashboards", found.Providers[0].Options.Path, path.Dir(home)},
	} {
		if c.got != c.want {
			t.Errorf("%s is %q, want %q", c.what, c.got, c.want)
		}
	}
}

// image returns the arguments of each instruction in the Dockerfile's last stage.
func image(t *testing.T) map[string]string {
	t.Helper()
	text, err := os.ReadFile("../Dockerfile")
	check(t, err)
	stage := map[string]string{}
	for line := range strings.Lines(string(text)) {
		instruction, args, _ := strings.Cut(strings.TrimSpace(line), " ")
		if instruction == "FROM" {
			clear(stage)
		}
		stage[instruction] = args
	}
	return stage
}

// execForm returns the JSON array that ends an instruction's arguments.
func execForm(t *testing.T, args string) (command []string) {
	t.Helper()
	_, list, _ := strings.Cut(args, "[")
	check(t, json.Unmarshal([]byte("["+list), &command))
	return command
}

func TestImageIsNotRoot(t *testing.T) {
	user, _, _ := strings.Cut(image(t)["USER"], ":")
	if uid, err := strconv.Atoi(user); err != nil || uid == 0 {
		t.Errorf("USER is %q, want a number other than 0", user)
	}
}

// composeTopics runs the set-up script with echo in place of Kafka's tool and
// returns the topics that it asks for.
func composeTopics(t *testing.T, project *types.Project) (topics []broker.Topic) {
	t.Helper()
	setup := project.Services["topics"]
	script := strings.ReplaceAll(setup.Command[0], "/opt/kafka/bin/kafka-topics.sh", "echo")
	out, err := exec.Command(setup.Entrypoint[0], append(setup.Entrypoint[1:], script)...).Output()
	check(t, err)
	for line := range strings.Lines(string(out)) {
		args := strings.Fields(line)
		topic := broker.Topic{Name: valueOf(args, "--topic")}
		topic.Partitions, err = strconv.Atoi(valueOf(args, "--partitions"))
		check(t, err)
		if limit, ok := strings.CutPrefix(valueOf(args, "--config"), "max.message.bytes="); ok {
			topic.MaxMessageBytes, err = strconv.Atoi(limit)
			check(t, err)
		}
		topics = append(topics, topic)
	}
	return topics
}

// build compiles the command and returns its path.
func build(t *testing.T) string {
	t.Helper()
	// go test caches a result until a file that the test looked at changes,
	// and it does not see what the compiler below reads.
	check(t, filepath.WalkDir("..", func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && path != ".." && strings.HasPrefix(d.Name(), "."):
			return filepath.SkipDir
		case filepath.Ext(path) == ".go":
			_, err = os.Stat(path)
		}
		return err
	}))
	binary := filepath.Join(t.TempDir(), "invar")
	if out, err := exec.Command("go", "build", "-C", "..", "-buildvcs=false", "-o", binary, "./cmd/invar").CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, out)
	}
	return binary
}

func freePort(t *testing.T) string {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer ln.Close()
	return strconv.Itoa(ln.Addr().(*net.TCPAddr).Port)
}

// TestComposeCommandLine runs the invar service of docker-compose.yml as a
// plain process, on the embedded broker, changing only addresses and the
// binary's path.
func TestComposeCommandLine(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the containers' commands need a POSIX shell and SIGTERM")
	}
	project, stage, binary := loadCompose(t), image(t), build(t)
	service := project.Services["invar"]
	b, err := broker.Start(broker.Config{Topics: composeTopics(t, project)})
	check(t, err)
	defer b.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	port := freePort(t)
	native := map[string]string{
		"/invar":         binary,
		"kafka:19092":    b.Addr(),
		":8080":          "127.0.0.1:" + port,
		"127.0.0.1:8080": "127.0.0.1:" + port,
	}
	command := func(args ...string) *exec.Cmd {
		args = slices.Clone(args)
		for i, arg := range args {
			if replacement, ok := native[arg]; ok {
				args[i] = replacement
			}
		}
		cmd := exec.CommandContext(ctx, args[0], args[1:]...)
		cmd.Env = []string{strings.Replace(stage["ENV"], ":8080", ":"+port, 1)}
		for name, value := range service.Environment.ToMapping() {
			cmd.Env = append(cmd.Env, name+"="+value)
		}
		return cmd
	}
	probes := [][]string{service.HealthCheck.Test[1:], execForm(t, stage["HEALTHCHECK"])}
	for _, probe := range probes {
		cmd := command(probe...)
		if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 1 {
			t.Fatalf("%q with no service: %v, want exit status 1\n%s", probe, cmd.ProcessState, out)
		}
	}

	var log bytes.Buffer
	run := command(append(execForm(t, stage["ENTRYPOINT"]), service.Command...)...)
	run.Stderr = &log
	check(t, run.Start())
	var exit error
	exited := make(chan struct{})
	go func() {
		exit = run.Wait()
		cancel()
		close(exited)
	}()
	defer func() {
		cancel()
		<-exited
		t.Logf("invar's log:\n%s", &log)
	}()
	for _, probe := range probes {
		for command(probe...).Run() != nil {
			if ctx.Err() != nil {
				t.Fatalf("%q never succeeded", probe)
			}
			time.Sleep(50 * time.Millisecond)
		}
	}

	matrix := filepath.Join(t.TempDir(), "model.csv")
	check(t, os.WriteFile(matrix, []byte("1.5,2\n3,6\n"), 0o600))
	if out, err := command("/invar", "send", matrix, "--brokers", b.Addr(), "--projector", "conserve", "--key", "good").CombinedOutput(); err != nil {
		t.Fatalf("invar send: %v\n%s", err, out)
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()), kgo.ProducerBatchMaxBytes(broker.MaxMessageBytes),
		kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.FetchMaxWait(100*time.Millisecond),
		kgo.ConsumeTopics("operators.corrected", "operators.metrics", "operators.dead"))
	check(t, err)
	defer client.Close()
	junk := make([]byte, broker.MaxMessageBytes-100)
	check(t, client.ProduceSync(ctx, &kgo.Record{Topic: "operators", Key: []byte("bad"), Value: junk}).FirstErr())

	want := []string{"operators.corrected good", "operators.dead bad", "operators.metrics bad", "operators.metrics good"}
	var got []string
	for len(got) < len(want) && ctx.Err() == nil {
		client.PollFetches(ctx).EachRecord(func(r *kgo.Record) {
			got = append(got, r.Topic+" "+string(r.Key))
			if r.Topic == "operators.dead" && !bytes.Equal(r.Value, junk) {
				t.Errorf("the dead letter holds %d of %d bytes", len(r.Value), len(junk))
			}
		})
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Fatalf("published %q, want %q", got, want)
	}

	check(t, run.Process.Signal(syscall.SIGTERM))
	<-exited
	check(t, exit)
}
