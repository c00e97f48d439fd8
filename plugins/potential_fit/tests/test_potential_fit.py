import inspect
import re

import ase.io
import ase.units
import numpy as np
import pytest
import tomli

import mcf
from mcf import kit
from mcf.discovery.registry import installed
from mcf.kit.units import BOHR, HARTREE
from mcf_potential_fit import data, fitting, forms, validation
from mcf_potential_fit.chemistry import cluster_energy, extrapolate
from mcf_potential_fit.data import HEADER, as_xyz, read_data
from mcf_potential_fit.geometries import Selection, contacts, dimers_at, grid, molecules_at

abinitio = pytest.importorskip("mcf_abinitio_co2")
RANDOM = np.random.default_rng


def energies_of(model, dimers):
    axes = dimers[:, :, 1] - dimers[:, :, 0]
    return np.array([model.pair_energy(d[1, 0] - d[0, 0], *own) for d, own in zip(dimers, axes, strict=True)]) / HARTREE


def fit(tmp_path, **keys):
    return mcf.run({"seed": 1, "workflow": {"kind": "co2_fit", **keys}}, out=tmp_path / "fit")


@pytest.fixture(scope="module")
def trajectory(tmp_path_factory):
    run = {"seed": 1, "model": {"kind": "abinitio_co2", "cutoff": "8 angstrom"}, "output": {"trajectory_every": 20}}
    run |= {
        "box": [{"kind": "random", "molecules": 80, "density": "1100 kg/m^3"}],
        "stage": [{"kind": "equilibrate", "cycles": 200}],
    }
    folder = tmp_path_factory.mktemp("liquid") / "run"
    mcf.run(run | {"ensemble": {"kind": "nvt", "temperature": "268 K"}}, out=folder)
    return folder / "trajectory.xyz"


def test_the_simulation_kernels_own_energies_give_its_parameters_back_and_a_model_that_runs(tmp_path):
    dimers, known = grid(1.17, 5 * BOHR)[::7], abinitio.AbInitioCO2(basis="tz")
    (tmp_path / "dimers.xyz").write_text(as_xyz(dimers, energies_of(known, dimers)))
    results = fit(tmp_path, dimers=tmp_path / "dimers.xyz", anisotropic=True)
    assert results["dimers_held_out_rms_error"].mean < 1e-6
    assert not results.warnings
    path = tmp_path / "fit/model.toml"
    fitted = tomli.loads(path.read_text())["model"]["coefficients"]
    assert (fitted["charge"], fitted["b_oo"], fitted["a_oo_110"]) == pytest.approx((0.541, -2.96, 5.37e4), rel=1e-4)
    published = mcf.energy(path, overrides={"model": {"kind": "abinitio_co2", "basis": "tz"}})
    assert mcf.energy(path)["boxes"][0]["total"] == pytest.approx(published["boxes"][0]["total"], rel=1e-5)


def test_held_out_points_expose_a_fit_to_noise():
    dimers = grid(1.17, 5 * BOHR)[::150]
    noise = RANDOM(0).normal(size=len(dimers))
    found = fitting.fit(forms.pair_functions(dimers, True), noise, np.ones(len(dimers)), RANDOM(0))
    assert found.held_out_rms > 1 > found.rms


def test_a_hole_is_reported(tmp_path):
    dimers = grid(1.17, 5 * BOHR)[::7]
    holed = {"charge2": 0.3, "a_cc": 3e5, "a_co": 0.0, "a_oo": 1e5, "b_cc": 0.0, "b_co": 60.0, "b_oo": 0.0}
    (tmp_path / "dimers.xyz").write_text(as_xyz(dimers, fitting.evaluate(forms.pair_functions(dimers, False), holed)))
    assert any("has a hole" in w for w in fit(tmp_path, dimers=tmp_path / "dimers.xyz", temperature="1e6 K").warnings)


def test_three_body_forms_give_the_trimer_energies_of_separate_programs():
    from mcf_abinitio_co2 import three_body

    trimer = molecules_at(np.array([[(0, 0, 0), (3.8, 0, 0), (1.9, 3.3, 0)]]), np.array([[(0.0, 0, 1)] * 3]), 1.17)
    found = {name: 1e6 * values[0] for name, values in forms.triple_functions(trimer).items()}
    dispersion = np.dot(three_body.NU_BEST_FIT, [found[f"nu_{name}"] for name in forms.TRIPLES])
    exchange = np.dot(three_body.EXCHANGE_A, [found[f"exchange_a_{name}"] for name in forms.TRIPLES])
    exchange += np.ravel(three_body.EXCHANGE_C) @ [
        found[f"exchange_c_{n}"] for n in ("ccc", "cco", "oco", "coc", "coo", "ooo")
    ]
    assert (dispersion, 1e6 * forms.induction(trimer)[0], exchange) == pytest.approx(
        (29.05619, -76.54987, -52.25590), rel=1e-6
    )


def test_three_body_coefficients_are_recovered_from_drawn_trimers(tmp_path, trajectory):
    dimers, trimers = (
        grid(1.17, 5 * BOHR)[::50],
        Selection(trajectory=trajectory, molecules=3, count=80).make(RANDOM(0)),
    )
    assert (contacts(trimers[:, :1], trimers[:, 1:]).min(axis=(2, 3)) < 4.0).all()
    functions = forms.triple_functions(trimers)
    known = {name: (n + 1) * 1e-6 / np.abs(values).mean() for n, (name, values) in enumerate(functions.items())}
    (tmp_path / "2.xyz").write_text(as_xyz(dimers, energies_of(abinitio.AbInitioCO2(anisotropic=False), dimers)))
    (tmp_path / "3.xyz").write_text(as_xyz(trimers, fitting.evaluate(functions, known) + forms.induction(trimers)))
    results = fit(tmp_path, dimers=tmp_path / "2.xyz", trimers=tmp_path / "3.xyz")
    assert results.notes["co2_fit"]["trimers"]["coefficients"] == pytest.approx(known, rel=1e-3)
    assert mcf.check(tmp_path / "fit/model.toml")["model"]["nu"][3] == pytest.approx(known["nu_ooo"], rel=1e-3)


def test_drawn_dimers_are_spread_evenly_in_distance(tmp_path):
    # In an ideal gas the weight 1 / R^2 cancels the R^2 of the shells.
    frames = []
    for seed in range(4):
        gas = molecules_at(20 * RANDOM(seed).random((1000, 3)), np.tile([0.0, 0, 1], (1000, 1)), 1.16)
        frames.append(as_xyz(gas[None]).replace("Properties", 'Lattice="20 0 0 0 20 0 0 0 20" Properties'))
    (tmp_path / "gas.xyz").write_text("".join(frames))
    dimers = Selection(trajectory=tmp_path / "gas.xyz", count=400, farthest=9.0).make(RANDOM(0))
    distances = np.linalg.norm(dimers[:, 1, 0] - dimers[:, 0, 0], axis=1)
    assert distances[distances > 3].mean() == pytest.approx(6.0, abs=4 * 1.73 / np.sqrt(260))


def test_dimers_can_be_listed(tmp_path):
    at = [["0.4 nm", "0 deg", "90 deg", "0 deg"]]
    mcf.run({"workflow": {"kind": "co2_clusters", "at": at}}, out=tmp_path / "out")
    expected = [(0, 0, 0), (0, 0, 1.17), (0, 0, -1.17), (0, 0, 4), (1.17, 0, 4), (-1.17, 0, 4)]
    np.testing.assert_allclose(ase.io.read(tmp_path / "out/clusters.xyz").positions, expected, atol=1e-9)
    with pytest.raises(mcf.InputError, match=r"workflow\.at: .*remove"):
        mcf.check({"workflow": {"kind": "co2_clusters", "at": at, "count": 1}})


def test_the_grid_keeps_its_distance_and_has_no_repeats(tmp_path):
    results = mcf.run({"workflow": {"kind": "co2_clusters"}}, out=tmp_path / "grid")
    dimers = grid(1.17, 5 * BOHR)
    distances = np.sort(contacts(dimers[:, 0], dimers[:, 1]).reshape(-1, 9))
    assert distances.min() >= 5 * BOHR - 1e-9
    assert len(np.unique(distances.round(5), axis=0)) == len(dimers) == results["clusters"].mean


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n4.0,90,45,0,-0.001\n",
        "Scan\r\nR (nm);Theta_A (deg);theta_b (deg);phi (deg);Energy (kJ/mol)\r\n0,4;90;45;0;-2,6254996\r\n",
        "R\ttheta_a\ttheta_b\tphi\tenergy\nÅ\t°\tdeg\tdeg\tcm-1\n4\t90\t45\t0\t−219.47463\n",
        "# energy/mEh R/pm theta_a/deg theta_b/deg phi/deg\n-1.0D0 400 90 45 0\n",
        f"name,kind,basis,by,on,at,to,{HEADER},energy_hf [hartree],note\nT,a,b,c,d,e,f,4.0,90,45,0,-0.001,0.3\n",
    ],
)
def test_csv_as_programs_and_spreadsheets_write_it(tmp_path, text):
    (tmp_path / "scan.csv").write_bytes(text.encode())
    found = read_data(tmp_path / "scan.csv", "dimers", 2, 1.17)
    np.testing.assert_allclose(
        found.clusters, dimers_at(*np.array([[4.0], [np.pi / 2], [np.pi / 4], [0.0]]), 1.17), atol=1e-12
    )
    assert found.energies == pytest.approx([-0.001])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n4,90,45,0,nan\n", "line 2"),
        ("R,theta_a,theta_b,phi,energy\n4,90,45,0,1\n", "with its unit"),
        (HEADER.replace("hartree", "MHz") + "\n4,90,45,0,1\n", "'MHz' is not a unit of energy"),
        (HEADER.replace("hartree", "kJ") + "\n4,90,45,0,1\n", "/mol"),
        (HEADER.replace("phi", "psi") + "\n4,90,45,0,1\n", "one column headed phi"),
        (f"{HEADER}\n4,90,45,0,-376.2\n", "total energies"),
        (f"{HEADER}\n4,90,45,0,1\n4,90,45,1\n4,90,45,0,1\n", "line 3 has 4 columns"),
        (f"{HEADER}\n4,9,4,0,1\n", "too few"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "scan.csv").write_text(text)
    with pytest.raises(mcf.InputError, match=f"workflow.dimers: .*{message}"):
        mcf.check({"workflow": {"kind": "co2_fit", "dimers": tmp_path / "scan.csv", "bond_length": "1.17 angstrom"}})


def test_ase_reads_our_energies_and_we_read_what_it_writes_back(tmp_path):
    ours, frames = read_data(validation.MP2_DIMERS, "", 2, None), ase.io.read(validation.MP2_DIMERS, ":")
    assert ours.energies[0] == pytest.approx(1.151563465788e-02, rel=1e-14)  # as it was computed, in hartree
    assert [frame.get_potential_energy() / ase.units.Hartree for frame in frames] == pytest.approx(ours.energies)
    ase.io.write(tmp_path / "copy.xyz", frames)
    assert read_data(tmp_path / "copy.xyz", "", 2, None).energies == pytest.approx(ours.energies, rel=1e-12)


def test_files_that_would_be_misread_are_refused(tmp_path):
    dimers, path = grid(1.17, 5 * BOHR)[::100], tmp_path / "dimers.xyz"
    for text, message in (
        (as_xyz(dimers, np.full(len(dimers), -376.3)), "total energies"),
        (as_xyz(dimers / BOHR, np.zeros(len(dimers))), "in angstrom"),
        (as_xyz(dimers % 20.0, np.zeros(len(dimers))), "periodic boundary"),
    ):
        path.write_text(text)
        with pytest.raises(mcf.InputError, match=f"workflow.dimers: .*{message}"):
            mcf.check({"workflow": {"kind": "co2_fit", "dimers": path}})


def test_extrapolation():
    limits, irregular = extrapolate(np.array([-2.0 + 3.0 * np.exp(-1.1 * np.arange(2, 5)), [1.0, 1.2, 1.1]]))
    assert (limits.tolist(), irregular) == (pytest.approx([-2.0, 1.1]), 1)


def test_pyscf_on_one_tiny_case(tmp_path):
    pytest.importorskip("pyscf")
    # Far apart, two parallel quadrupoles repel as 1 / R^5; without the counterpoise terms the energy would be huge.
    dimers = dimers_at(np.array([22.0, 33.0]), *np.full((2, 2), np.pi / 2), np.zeros(2), 1.17)
    (tmp_path / "far.xyz").write_text(as_xyz(dimers))
    workflow = {"kind": "co2_energies", "clusters": tmp_path / "far.xyz", "basis": "sto-3g", "density_fitting": False}
    mcf.run({"workflow": workflow}, out=tmp_path / "out", workers=1)
    near, far = read_data(tmp_path / "out/energies.xyz", "", 2, None).energies
    assert 0 < near < 1e-5
    assert near / far == pytest.approx(1.5**5, rel=0.1)
    with pytest.raises(kit.InputError, match="not a basis set"):
        mcf.check({"workflow": workflow | {"basis": str(tmp_path / "far.xyz")}})


def test_pyscf_trimers_and_coupled_cluster():
    pyscf = pytest.importorskip("pyscf")
    from pyscf import cc

    # The third molecule is too far off to matter, which leaves the noise of seven converged fields.
    centres = np.array([[(0, 0, 0), (3.2, 0, 0), (0, 60.0, 0)]])
    (trimer,) = molecules_at(centres, np.array([[(0.0, 0, 1)] * 3]), 1.17)
    job = {"basis": "sto-3g", "frozen_core": True, "density_fitting": False}
    assert abs(cluster_energy(job | {"cluster": trimer, "method": "mp2"})) < 2e-7

    def coupled_cluster(labels):
        atoms = list(zip(labels.split(), trimer[:2].reshape(-1, 3), strict=True))
        field = pyscf.M(atom=atoms, basis="sto-3g", verbose=0).RHF().run(conv_tol=1e-10)
        solver = cc.CCSD(field).set_frozen().run()
        return solver.e_tot + solver.ccsd_t()

    with pyscf.lib.with_omp_threads(1):
        expected = coupled_cluster("C O O C O O") - 2 * coupled_cluster("C O O X-C X-O X-O")
    assert abs(expected) > 1e-4
    assert cluster_energy(job | {"cluster": trimer[:2], "method": "ccsd(t)"}) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("case", installed().cases("potential_fit"), ids=lambda case: case.name)
def test_validation(case):
    assert not [comparison for comparison in case.compute() if comparison.failed]


def mistakes():
    """The source of the forms with each of its numbers, in turn, 1 % too large."""
    source = inspect.getsource(forms)
    for found in re.finditer(r"(?<![\w.])\d+\.\d+|(?<=\*\*)[ -]?\d+\b(?!\.)|(?<=/ )BOHR", source):
        if found[0] != "0.0":
            line = source.count("\n", 0, found.start()) + 1
            changed = f"{source[: found.start()]}(1.01 * {found[0]}){source[found.end() :]}"
            if '"""' not in source.splitlines()[line - 1]:
                yield pytest.param(changed, id=f"{found[0].strip()} in line {line}")


def quick_validation_fails():
    # Only the cases that call the forms and the units directly: the rest would add time alone.
    cases = installed().cases("potential_fit")[:2]
    return any(comparison.failed for case in cases for comparison in case.comparisons())


@pytest.mark.parametrize("source", list(mistakes()))
def test_an_error_of_one_per_cent_in_a_form_fails_the_quick_validation(source, monkeypatch):
    changed = {}
    exec(source, changed)
    for name in ("pair_functions", "triple_functions", "induction", "density_function"):
        monkeypatch.setattr(forms, name, changed[name])
    assert quick_validation_fails()


@pytest.mark.parametrize("module", [data, fitting], ids=["files", "weights"])
def test_an_error_of_one_per_cent_in_the_hartree_fails_the_quick_validation(module, monkeypatch):
    assert not quick_validation_fails()
    monkeypatch.setattr(module, "HARTREE", 1.01 * HARTREE)
    assert quick_validation_fails()
