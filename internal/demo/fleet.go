package demo

import (
	_ "embed"
	"math"
	"math/rand/v2"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/rollout"
)

// Model is a system that conserves something, and an operator learned from it.
type Model struct {
	Name     string
	Note     string // what it is, or what to look for in its results
	Spec     string // the projector that it asks for; Discrete and Row agree with it
	States   []string
	Discrete bool
	Row      bool // the state is a row vector

	Truth, Learned *mat.Dense
	Snapshots      *mat.Dense // what Learned was fitted on, if that is sent for metric=data
	Constraints    *mat.Dense // nil for the plain total
	Invariants     []string   // the names of the columns of Constraints

	Start []float64 // the state from which it is rolled out
	Step  float64   // the time between two samples
}

func (m *Model) system(a mat.Matrix) rollout.System {
	return rollout.System{A: a, Discrete: m.Discrete, Row: m.Row}
}

// fleet returns the models to send. The first leads the page, and the last is
// broken on purpose.
func fleet() ([]Model, error) {
	lead, err := ring(rand.New(rand.NewPCG(1, 2)))
	if err != nil {
		return nil, err
	}
	models := []Model{lead}
	random := rand.New(rand.NewPCG(1, 2))
	for _, m := range []Model{tanks(), reactor(), diffusion()} {
		scattered := experiment{runs: 3 * len(m.Start), samples: 6, noise: 0.02, start: func(int) float64 { return random.Float64() }}
		if _, err := m.learn(scattered, random); err != nil {
			return nil, err
		}
		models = append(models, m)
	}

	example, err := threeState()
	if err != nil {
		return nil, err
	}
	// Its truth conserves along rows, so plain conserve draws a warning. The
	// second copy follows that advice.
	byRows := example
	byRows.Name, byRows.Spec, byRows.Row = "three-state-row", "conserve:state=row", true
	example.Note = "is a published example, corrected along its columns. Its truth conserves along rows, so the total goes flat and the forecast gets worse."
	byRows.Note = "is the same operator, sent again with state=row, as its warning advises."

	diverged := models[1]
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

// ring is dye that drifts and spreads round a ring of cells, learned from
// six smooth runs. Those leave the rough directions to the noise, where the
// nearest matrix would be a poor model, so it is sent with its data.
func ring(random *rand.Rand) (Model, error) {
	const n = 12
	m := Model{
		Name: "ring", Note: "is dye in a ring of 12 cells, learned from six runs and sent with that data.",
		Spec: "generator:state=column,metric=data", States: numbered("cell", n), Truth: mat.NewDense(n, n, nil), Start: make([]float64, n), Step: 0.1,
	}
	blob := func(cell int, centre float64) float64 {
		return math.Exp(4 * (math.Cos(2*math.Pi*(float64(cell)/n-centre)) - 1))
	}
	for i := range n {
		flow(m.Truth, 0.4+0.4*float64(i%3), i, (i+1)%n)
		flow(m.Truth, 0.2, i, (i+n-1)%n)
		m.Start[i] = blob(i, 0)
	}
	var centre float64
	smooth := experiment{runs: 6, samples: 40, noise: 0.005, start: func(cell int) float64 {
		if cell == 0 {
			centre = random.Float64()
		}
		return blob(cell, centre)
	}}
	var err error
	m.Snapshots, err = m.learn(smooth, random)
	return m, err
}

// tanks is a loop of four tanks, each draining into the next, with one bypass.
func tanks() Model {
	a := mat.NewDense(4, 4, nil)
	for i, rate := range []float64{0.9, 0.6, 0.4, 0.25} {
		flow(a, rate, i, (i+1)%4)
	}
	flow(a, 0.2, 0, 2)
	return Model{Name: "tanks", Spec: "conserve", Note: "is water in a loop of four tanks.", States: numbered("tank", 4), Truth: a, Start: []float64{6, 2, 1, 1}, Step: 0.25}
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
		Name: "reactor", Spec: "conserve", Note: "is eight chemicals, whose reactions keep the atoms of C, H and O.",
		States: []string{"C2H5OH", "C2H4", "CH3CHO", "C2H2", "CH4", "CO", "H2O", "H2"},
		Truth:  a, Constraints: atoms, Invariants: []string{"C", "H", "O"},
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
	return Model{Name: "diffusion", Spec: "conserve:time=discrete", Note: "is heat in an insulated rod of 12 cells.", States: numbered("cell", n), Discrete: true, Truth: a, Start: start, Step: 1}
}

var (
	//go:embed three-state/true.csv
	threeStateTruth []byte
	//go:embed three-state/learned.csv
	threeStateLearned []byte
)

// threeState is the worked example of Mango and Katende, "A Frobenius-Optimal
// Projection for Enforcing Linear Conservation in Learned Dynamical Models".
func threeState() (Model, error) {
	m := Model{Name: "three-state", Spec: "conserve", States: numbered("state", 3), Start: []float64{0.7, 0.2, 0.1}, Step: 0.1}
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
