package demo

import (
	_ "embed"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/rollout"
)

// Model is a system that conserves something, and an operator learned from it.
type Model struct {
	Name     string
	Keeps    string // what is conserved, in a word or two
	Note     string // what to look for in its results, if anything
	States   []string
	Discrete bool
	Row      bool // the state is a row vector

	Truth, Learned *mat.Dense
	Constraints    *mat.Dense // nil for the plain total
	Invariants     []string   // the names of the columns of Constraints

	Start []float64 // the state from which it is rolled out
	Step  float64   // the time between two samples
}

// Spec returns the projector that m asks for.
func (m *Model) Spec() string {
	var options []string
	if m.Row {
		options = append(options, "state=row")
	}
	if m.Discrete {
		options = append(options, "time=discrete")
	}
	return strings.TrimSuffix("conserve:"+strings.Join(options, ","), ":")
}

func (m *Model) system(a mat.Matrix) rollout.System {
	return rollout.System{A: a, Discrete: m.Discrete, Row: m.Row}
}

// fleet returns the models to send. The last is broken on purpose.
func fleet() ([]Model, error) {
	models := []Model{tanks(), reactor(), diffusion()}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range models {
		if err := models[i].learn(random); err != nil {
			return nil, err
		}
	}

	example, err := threeState()
	if err != nil {
		return nil, err
	}
	// Its truth conserves along rows, so plain conserve draws a warning. The
	// second copy follows that advice.
	byRows := example
	byRows.Name, byRows.Row = "three-state-row", true
	example.Note = "is a published example whose truth conserves along rows, so it gets a warning."
	byRows.Note = "is the same operator, sent again as that warning advises."

	diverged := models[0]
	diverged.Name, diverged.Learned = "diverged-fit", mat.DenseCopyOf(diverged.Learned)
	diverged.Learned.Set(2, 1, math.NaN())
	return append(models, example, byRows, diverged), nil
}

// flow adds to a a first-order transfer from one state into others. A state
// that is listed twice receives two units for each that leaves.
func flow(a *mat.Dense, rate float64, from int, into ...int) {
	a.Set(from, from, a.At(from, from)-rate)
	for _, to := range into {
		a.Set(to, from, a.At(to, from)+rate)
	}
}

// tanks is a loop of four tanks, each draining into the next, with one bypass.
func tanks() Model {
	a := mat.NewDense(4, 4, nil)
	for i, rate := range []float64{0.9, 0.6, 0.4, 0.25} {
		flow(a, rate, i, (i+1)%4)
	}
	flow(a, 0.2, 0, 2)
	return Model{Name: "tanks", Keeps: "water", States: numbered("tank", 4), Truth: a, Start: []float64{6, 2, 1, 1}, Step: 0.25}
}

// reactor is ethanol breaking down by four first-order reactions, with made-up
// rates. Molecules multiply, so their total grows: atoms are what is conserved.
func reactor() Model {
	const ethanol, ethylene, ethanal, acetylene, methane, monoxide, water, hydrogen = 0, 1, 2, 3, 4, 5, 6, 7
	a := mat.NewDense(8, 8, nil)
	flow(a, 0.5, ethanol, ethylene, water)
	flow(a, 0.3, ethanol, ethanal, hydrogen)
	flow(a, 0.4, ethanal, methane, monoxide)
	flow(a, 0.2, ethylene, acetylene, hydrogen)
	atoms := mat.NewDense(8, 3, []float64{
		2, 6, 1,
		2, 4, 0,
		2, 4, 1,
		2, 2, 0,
		1, 4, 0,
		1, 0, 1,
		0, 2, 1,
		0, 2, 0,
	})
	return Model{
		Name: "reactor", Keeps: "C, H, O", States: []string{"C2H5OH", "C2H4", "CH3CHO", "C2H2", "CH4", "CO", "H2O", "H2"},
		Truth: a, Constraints: atoms, Invariants: []string{"C", "H", "O"},
		Start: []float64{1, 0, 0, 0, 0, 0, 0, 0}, Step: 0.25,
	}
}

// diffusion is heat in an insulated rod, in discrete time. At each step a cell
// passes a fifth of its heat to each neighbour, or a tenth in the right half,
// which holds twice the heat at the same temperature.
func diffusion() Model {
	const n = 12
	a := mat.NewDense(n, n, nil)
	for i := range n {
		a.Set(i, i, 1)
	}
	share := func(cell int) float64 { return 0.2 / float64(1+2*cell/n) }
	for i := range n - 1 {
		flow(a, share(i), i, i+1)
		flow(a, share(i+1), i+1, i)
	}
	start := make([]float64, n)
	start[0] = 1
	return Model{Name: "diffusion", Keeps: "heat", States: numbered("cell", n), Discrete: true, Truth: a, Start: start, Step: 1}
}

var (
	//go:embed three-state/true.csv
	threeStateTruth []byte
	//go:embed three-state/learned.csv
	threeStateLearned []byte
)

const exampleName = "three-state"

// threeState is the worked example of Mango and Katende, "A Frobenius-Optimal
// Projection for Enforcing Linear Conservation in Learned Dynamical Models".
func threeState() (Model, error) {
	m := Model{Name: exampleName, Keeps: "total", States: numbered("state", 3), Start: []float64{0.7, 0.2, 0.1}, Step: 0.1}
	var err error
	if m.Truth, err = parseCSV(threeStateTruth); err != nil {
		return m, err
	}
	m.Learned, err = parseCSV(threeStateLearned)
	return m, err
}

func parseCSV(data []byte) (*mat.Dense, error) {
	msg, err := file.Read(data, "the three-state example", file.Options{})
	if err != nil {
		return nil, err
	}
	return toDense(msg.Operators[0].Dense), nil
}

func numbered(noun string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = noun + " " + strconv.Itoa(i+1)
	}
	return names
}
