# The errors that benchmarks/mutations.py makes. For each method and file, `what is wrong: right code => wrong code`.
# `tests` names the tests that must notice, unless they are tests/baselines/test_identity_*.py::test_METHOD_*.

encounter:
  tests: &encounter_tests [tests/methods/test_encounter.py::test_the_definition_matches_the_formulas]
  encounter_bench/methods/encounter/objective.py:
    the adversary's sign is flipped: return -self.loss_r(epsilon, r) => return self.loss_r(epsilon, r)
    L_E lacks the spreads: + ((sigma_j - sigma_k) ** 2).sum() =>
    L_X has uncentred covariates: '* self.rows.centred_x), "x") => * self.rows.x), "x")'
    alpha is dropped: self.alpha * sum( => sum(
encounter_as_written:
  tests: *encounter_tests
  encounter_bench/methods/encounter/objective.py:
    a sign in the pairs' means is flipped: else mu_j + mu_k => else mu_j - mu_k
    deviations stand for variances: else variance => else variance.sqrt()
    groups count alike in L_REG: risks @ risks.new_tensor(self.sizes) / len(output) => risks.mean()
encounter_linear:
  tests: [tests/baselines/test_identity_neural_covariate.py::test_encounter_linear_and_vanilla_descend_their_own_objectives]
  encounter_bench/methods/encounter/variants.py:
    h is not linear: '"linear"] = "linear" => "linear"] = "plain"'
    the adversary sees T: "adversary_sees_treatment: bool = False\n    outcome => adversary_sees_treatment: bool = True\n    outcome"
    a yes/no outcome gets a logit: '] = "continuous" => ] = "auto"'
vanilla:
  tests: [tests/baselines/test_identity_neural_covariate.py::test_encounter_linear_and_vanilla_descend_their_own_objectives]
  baselines/covariate/vanilla.py:
    L_E is on: "use_e: bool = False => use_e: bool = True"
    L_X is on: "use_x: bool = False => use_x: bool = True"
    the balance weights are on: "use_weights: bool = False => use_weights: bool = True"
adaptive_iv:
  tests: [tests/methods/test_adaptive_stacking.py, tests/methods/test_adaptive_shape_fit.py, tests/methods/test_adaptive_judges.py,
    tests/methods/test_adaptive_lifts.py, tests/methods/test_adaptive_blocks.py, tests/methods/test_adaptive_spread.py,
    tests/methods/test_adaptive_identity.py, tests/methods/test_adaptive_leak.py, tests/methods/test_adaptive_responses.py,
    tests/methods/test_adaptive_forms.py, tests/methods/test_adaptive_strays.py, tests/methods/test_adaptive_take_up.py,
    tests/methods/test_adaptive_search.py,
    tests/methods/test_adaptive_clusters.py, tests/methods/test_adaptive_disguises.py, tests/methods/test_adaptive.py]
  encounter_bench/methods/adaptive/posterior.py:
    a hypothesis pays nothing for its width: / 2 - np.log(root.diagonal()).sum() => / 2
    every curve is as likely as a line: chance * odds[response] => chance
    free bends go with a curve: "scales[1:, bends] = 1e-6 => pass"
    a wild outcome is evidence for a mimic: "EFFECT])), regression.mimics] => EFFECT]))]"
    a mimic has no room: MIMIC_SIZE * regression.noise_unit => 1e-6 * regression.noise_unit
    excess noise is left out: "if not regression.binary: => if False:"
  encounter_bench/methods/adaptive/priors.py:
    the first stage's error is left out: "ERROR: (size * ERROR_SIZE) ** 2, => ERROR: 1e-9,"
    the pilot has the least sizes: = sizes**2 => = min(SIZES) ** 2
    a logistic level is free: variances[1:-1] = LOGISTIC_VARIANCE / count => pass
    only the surprise acts unevenly: "shares[: effect.mimicked] * kind.by_noise**2 => 1e-6 * shares[: effect.mimicked] * kind.by_noise**2"
    the noise never carries the confounder: kind.by_surprise, kind.by_noise => kind.by_surprise, 0.01
    a control is taken to be exact: SLIGHT = 0.02 => SLIGHT = 1e-6
  encounter_bench/methods/adaptive/wary.py:
    the scores are not whitened: design.whiten(terms.mixed(influence[free])) => terms.mixed(influence[free]) * design.weights**0.5
    the interval lacks the bias of shrinking: regression.noise * (influence * penalties) => 0 * influence
    the terms are taken to follow everything: covariance += _unfollowed => _unfollowed
    a line is taken to be unfollowed too: families(effect.slopes) == 0 => families(effect.slopes) < 0
    the interval forgets the mimics: WARY, posterior.mimic_squares => WARY
    the sandwich does not see a stray: target + block.excess => target
  encounter_bench/methods/adaptive/extremes.py:
    a rare treatment is more powerful: t != np.median(t) => t == t
    rounding error stands in for the confounder: float(expected_noise.std()) / ORDINARY => 1
  encounter_bench/methods/adaptive/strays.py:
    the only outcomes that differ are strays: (distances) or np.inf => (distances)
    a stray instrument is kept: (study.t, *study.z.T) => (study.t,)
    a stray sets the instrument's units: standardised(study.z) => study.z
    a large dose is given up: LOST_GAP = 10 => LOST_GAP = 3
    a dropped row keeps its weight: study.weights / study.weights.mean() => study.weights
    a far-out cause explains nothing: map(np.abs, causes) => ()
    the end of any range explains a stray: max(_largest_usual(sizes), REACH) => _largest_usual(sizes)
    a rare category explains a stray: max(_largest_usual(sizes), REACH) => REACH
  encounter_bench/methods/adaptive/sample.py:
    there is no fence: part.y.clip(*fence) => part.y
    there are no sites: MOST_SITES = 100 => MOST_SITES = 0
    every block keeps its mean: keeps_mean=not blocks => keeps_mean=True
    every block has its own units: "if name not in self._known: => if True:"
  encounter_bench/methods/adaptive/shape_fit.py:
    a term that left stays in the factor: "list(takewhile(lambda term: shape[term], self.terms)) => list(filter(lambda term: shape[term], self.terms))"
    rounding can make a pivot negative: np.maximum(left[..., term], 0) => left[..., term]
    leaving pays as entering does: factors[..., terms] *= -1 => pass
  encounter_bench/methods/adaptive/responses.py:
    a curve has a pole below the lowest dose: above = np.maximum(dose, 0) => above = dose
  encounter_bench/methods/adaptive/basis.py:
    no dose has a long tail: LONG_TAIL = 1 / 3 => LONG_TAIL = 0
    a cut-off is sought where one score is largest: np.bincount(ranks, scores).cumsum() => np.bincount(ranks, scores)
    a moved step stays soft: 0, 1, high - low => 0, 1, 1
    three lines are charged as two: kinds[:, 2] > ONE => False
    an atom's width is ignored: else 1) / width => else 1)
  encounter_bench/methods/adaptive/model.py:
    a stray sets the outcome's units: location_and_scale(study.y.clip(*ends)) => location_and_scale(study.y)
    a stray sets the dose's units: units = location_and_scale(study.t) => units = np.array([0, 1])
    a bend is reported on its prior alone: curvature > NAMING_CHANCE => curvature > 0.5
    a modifier of the bends is not named: in_bends > LEAST_PART => in_bends > 99
    the last fit is as rough as the first: effect, CONFOUNDINGS, guess) => effect, ROUGH_CONFOUNDINGS, guess)
    the pilot learns nothing from the first fit: CONFOUNDINGS, guess) => CONFOUNDINGS)
    no curve is ever dropped: LEAST_CHANCE = 0.01 => LEAST_CHANCE = -1
  encounter_bench/methods/adaptive/forms.py:
    the old curve's weights count twice: np.eye(count) - np.eye(count, k=count - width) => np.eye(count)
    an old term gains a factor: 2, CONSTANT, axis=1 => 2, CONSTANT + np.eye(6)[0], axis=1
    an old atom is twice as wide: 5, 1, axis=-1 => 5, 2, axis=-1
    the old covariance is kept: change @ state["wary_covariance_"] @ change.T => state["wary_covariance_"]
  encounter_bench/methods/adaptive/outcome.py:
    the intervals' centre does not see a stray: target + block.excess => target
    a far-out covariate lets a stray set the unit of the effect: y.clip(*fence(y, t)) => y
    one huge outcome sets the unit of the effect: aweights=weights => aweights=None
    the unit of a yes/no outcome leaves out the index: LOGISTIC_VARIANCE + np.cov => LOGISTIC_VARIANCE + 0 * np.cov
    the noise may vanish beside the confounder: cost * LEAST_NOISE**2 => 0 * LEAST_NOISE**2
    the confounder never grows with the noise: "if len(self.effect.prognosis): => if False:"
    the confounder grows without end: precision**-0.5, REACH) => precision**-0.5, np.inf)
    the first stage errs in one block only: "fit = np.linalg.solve(first => fit = 0 * np.linalg.solve(first"
    a row's residual is from a fit that saw it: unseen.mean() ** 0.5 / unseen => 1
  encounter_bench/methods/adaptive/pilot.py:
    no chance is under half a percent: chance = expit(index) => chance = expit(index).clip(0.005, 0.995)
    every Newton step is taken: "[0] < least: => [0] < np.inf:"
    the pilot sees a handful of events: PILOT_EVENTS = 100 => PILOT_EVENTS = 0
    the untreated count as events: block.y[block.t != np.median(block.t)] => block.y
  encounter_bench/methods/adaptive/surface.py:
    an interval follows the tangent: self._change(indices + side * steps) - centre => side * np.diff(rates * steps, axis=0)[0]
    the level is known: self.level_variance + (self.wary_covariance @ start => (self.wary_covariance @ start
  encounter_bench/methods/adaptive/level.py:
    the confounder only flattens the link: (high + low) / (high - low) - centre => 0
  encounter_bench/methods/adaptive/nuisances.py:
    the prognosis is never offered: explained > 0.5 => explained > 2
    the level's search ignores the shocks: with_shocks(head.design, known, head.y) => head.design
    the treatment's search ignores the shocks: with_shocks(head.design, known, head.t) => head.design
  encounter_bench/methods/adaptive/spread.py:
    copies share out their leverage: with_shocks(design, known, y) => design
    one outlier may hide the noise's spread: LARGEST_SIZE = 0.995 => LARGEST_SIZE = 1
    the spread ignores the shocks: with_shocks(replace(block.design, precision=shares), straight := evaluate(linear, x), sizes) => (replace(block.design, precision=shares), straight := evaluate(linear, x))[0]
    a residual is not scaled for its leverage: np.sqrt(design.weights * shares) => np.sqrt(design.weights)
    a row that the fit follows counts in full: replace(block.design, precision=shares) => replace(block.design, precision=shares**0)
    the spread goes on beyond its reach: evaluate(terms, x.clip(-REACH, REACH)) => evaluate(terms, x)
    a far row sets the spread's slope: block.x.clip(-REACH, REACH) => block.x
    the spread takes any step: <= loss(first) => <= np.inf
    the spread takes no step: STEP_SHARES = (1, 1 / 2, 1 / 4, 1 / 8) => STEP_SHARES = ()
    the spread is learned from an unweighted fit: TURNS = 3 => TURNS = 1
  encounter_bench/methods/adaptive/averaging.py:
    a curve's weights go to the line: "places = given.places[:, shape] => places = given.places[:1, shape] + 0 * given.places[:, shape]"
    the chain starts far from the best shape: "<= 0: => <= np.inf:"
    the mean square lacks the variance: mean**2 + spread => mean**2
    every visit counts alike: stays.get(key, 0) + 1 / rates[-1] => stays.get(key, 0) + 1
  encounter_bench/methods/adaptive/shapes.py:
    a modifier is nearly free: POWER = 2.5 => POWER = 1
    a first mimic costs no more than a modifier: " + k[..., FIRST_MIMIC:].any(axis=-1) => + 0"
  encounter_bench/methods/adaptive/dictionary.py:
    no term grows: ~used.any(axis=1) => used.all(axis=1)
    no step is moved: chosen[..., 0] == STEP => chosen[..., 0] < ONE
    a step is moved without its other factors: scores * others => scores
  encounter_bench/methods/adaptive/search.py:
    there is one round: MOST_ROUNDS = 5 => MOST_ROUNDS = 1
    the spare terms ignore the rows: min(spare, room - len(chosen)) => spare
    the spare terms must pass the bar: min(spare, room - len(chosen)) => min(spare, room - len(chosen)), bar
  encounter_bench/methods/adaptive/proposal.py:
    the first columns have the mimics: -((terms @ left) ** 2 => -(0 * (terms @ left) ** 2
  encounter_bench/methods/adaptive/first_stage.py:
    each useless term adds 1 to F: abs(lift @ left @ lift) / => self.lifting.sum() + abs(lift @ left @ lift) /
    the treatment has the outcome's shocks: head.z]), head.t) => head.z]), head.y)
    who heeds is not sought: "if len(more := self._heeding(head, found, dictionary)): => if False:"
    an instrument's curve is the same for all: "curved[: len(z_curves)] => curved[:0]"
    the lift is the same at every site: Crossed(push, block.sites) => Crossed(push[:0], block.sites)
    a site's take-up bends nothing: of_level @ level + of_sites @ block.sites => of_level @ level
    a term of many groups may be as steep as it likes: ", head.most_lift) => )"
    the latent index has their products: np.isinf(block.most_lift) => True
    the leak is left out: self.leak * push => 0 * push
    the leak stays as the rows grow: whole.cost / len(whole.sampling) => whole.cost / 2000
  encounter_bench/methods/adaptive/instruments.py:
    no step or product is sought: bar=CLEAR_BAR => most=0
    many groups are searched too: "if not amounts: => if False:"
    many groups have no curves: return smooth => return smooth[:0]
  encounter_bench/methods/adaptive/ridge.py:
    each term may have all that its set may: noise * np.bincount(sets) / most => noise / most
    strata fit nothing of a cell: "for strata in design.distinct_strata: => for strata in ():"
    nested strata fit it twice: design.distinct_strata => design.strata
  encounter_bench/methods/adaptive/jackknife.py:
    all of a row's dose is taken out: of_group / np.maximum(of_cell, LEAST_UNFITTED) => 1
    a cluster's other rows stay in: min(map(split_by, design.clusters), key=np.max, default=rows) => rows
    a group that is a cluster is left out whole: crossed(cells, rows * => crossed(cells, 0 *
    a lone judge is an instrument: (of_group > LEAST_UNFITTED) => 1
    the lifts' variance holds the noise: means @ doses => means @ means
  encounter_bench/methods/adaptive/stand_ins.py:
    a curve in t keeps what could be foreseen: beyond(foreseen, bent) => bent
    all heed the encouragement alike: "if len(t_curves): => if False:"
  encounter_bench/methods/adaptive/leak.py:
    strata are taken for a leak: design.within(np.vstack([instrument, block.x])) => np.vstack([instrument, block.x])
    the sandwich is always believed: np.mean(instrument**2) => 0
    the covariates count as independent: np.trace(covariance) ** 2 / np.sum(covariance**2) => len(x)
  encounter_bench/methods/adaptive/latent.py:
    the control's sign is flipped: (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) => (np.exp(-(high**2) / 2) - np.exp(-(low**2) / 2))
  encounter_bench/methods/adaptive/cells.py:
    the strata take the overall mean too: effects - mean / len(self._ways) => effects
    two ways of strata are fitted to rounding errors: atol=rounding => atol=0
    a run is summed as its first row: np.add.reduceat(values, self._starts) => values[self._starts]
  encounter_bench/methods/adaptive/design.py:
    strata are left in the pieces: "if self.strata or any(self.shocks): => if any(self.shocks):"
    shocks are left out of the pieces: "if self.strata or any(self.shocks): => if self.strata:"
    the sandwich skips blocks: for scores in blocks] => for scores in list(blocks)[:1]]
    too much of a cluster's mean goes: (1 + shock * totals) ** -0.5 => (1 + shock * totals) ** -1
    copies count as rows: self.own_share <= LEAST_OWN_SHARE => False
    the noise's unit leaves out the shocks: self.weights / self.own_share => self.weights
    a shock is the same size in every row: self.precision**self.own_share => self.precision
  encounter_bench/methods/adaptive/stacking.py:
    the pieces are not weighted: 1.0 if times is None else times[rows] => 1.0
    a product is not weighted: self.left[:, rows] * times => self.left[:, rows]
  encounter_bench/methods/adaptive/shocks.py:
    what the terms fit of the shocks is lost: np.average(unfitted(terms, design, way), weights=design.weights) => 1
    the constant fits none of another way's shocks: weights.sum() * in_mean => 0 * in_mean
    single rows tell of shocks: expected @ expected / 2 => 1e-9
    a chance fit adds to a row's own noise: 2 * freedom >= len(way) => False
las:
  encounter_bench/methods/las.py:
    the groups' slopes are added: zip((1, -1), masks => zip((1, 1), masks
    the covariate is centred on all rows: column[rows].mean() => column.mean()
    covariances stand for slopes: centred / (centred @ centred) => centred / len(centred)
gmm:
  encounter_bench/methods/gmm.py:
    a sign in the variance moments is flipped: shares[:, 1:] - shares[:, :1] => shares[:, 1:] + shares[:, :1]
    the weighting is not optimal: root = _inverse_root(contributions(start)) => root = np.eye(contributions(start).shape[1])
    the Jacobian lacks a factor: 2 * contrasts * residual => contrasts * residual

kerneliv:
  baselines/instrument/kerneliv.py:
    stage 2 is scored on its own half: (study.y[first, None] - intercept - psi_1 @ => (study.y[second, None] - intercept - embedded @
    a sign in stage 1's score is flipped: quadratic - 2 * linear => quadratic + 2 * linear
    the penalty lacks n: spectrum + len(first) * penalty => spectrum + penalty
dualiv:
  baselines/instrument/dualiv.py:
    the dual lacks the outcome: "[study.y] * self.dual_sees_outcome => [study.y] * False"
    the smoother is squared: np.sqrt(spectrum + len(y) * dual_penalty) => (spectrum + len(y) * dual_penalty)
    the halves are swapped: first, second = study => second, first = study
mmr_iv:
  baselines/instrument/mmr_iv.py:
    a sign in leaving two out is flipped: np.eye(2) - covariances => np.eye(2) + covariances
    the penalty lacks a factor n: len(y) ** 2 * penalty => len(y) * penalty
    the kernel lacks its widest part: (0.1, 1.0, 10.0) => (0.1, 1.0)
    h may interpolate: ROWS_PER_FREEDOM = 10 => ROWS_PER_FREEDOM = 1
deepgmm:
  baselines/instrument/deepgmm.py:
    the critic's cost is not weighted: (f * residual).square().mean() / 4 => f.square().mean() / 4
    Psi takes the weakest critic: .amax(dim=1) => .amin(dim=1)
    Psi lacks the critics' costs: r.shape[1] - costs => r.shape[1]
  baselines/shared/game.py:
    the critic's sign is flipped: residual) - (f * residual).mean() => residual) + (f * residual).mean()
    h also lowers the critic's payoff through its cost: >-
      loss_h = (f.detach() * (batch["y"] - self.h(regressors).view(-1))).mean() =>
      loss_h = -self.critic_loss(f.detach(), batch["y"] - self.h(regressors).view(-1))
agmm:
  baselines/instrument/agmm.py:
    the critic's cost is halved: return f.square().mean() => return f.square().mean() / 2
    the last iterate predicts: count > 0 => count < 0
    rows are held out: "held_out_share: Share = 0.0 => held_out_share: Share = 0.2"
  baselines/shared/optimistic_adam.py:
    the optimism is dropped: state["last"] = move => state["last"] = torch.zeros_like(move)
deepiv:
  baselines/instrument/deepiv.py:
    one draw serves both factors: residuals[:, 0] * residuals[:, 1] => residuals[:, 0] * residuals[:, 0]
    the draws lack their noise: + deviations.gather(1, picked) * => + 0 *
    the likelihood lacks the components' weights: (log_weights + normal_log_density( => (normal_log_density(
    a sign in the held-out score is flipped: .square() - residuals.var(dim=1) => .square() + residuals.var(dim=1)
dfiv:
  baselines/instrument/dfiv.py:
    the halves are swapped: first, second = study => second, first = study
    psi's gradient misses the first stage's weights: >-
      self.psi(self.first.t), self.penalty) => self.psi(self.first.t).detach() + 0 * self.psi(self.first.t), self.penalty)
    the penalty lacks n: len(design) * penalty => penalty
    the instrument lacks X: np.hstack([study.instruments, study.x]) => np.hstack([study.instruments, 0 * study.x])
cbiv:
  baselines/instrument/cbiv.py:
    stage 2 takes the observed treatment: self.regress(fitted, batch) => self.regress(batch["t"], batch)
    the arms' chances are swapped: output.sigmoid() => (-output).sigmoid()
  baselines/shared/balanced.py:
    the balance's sign is flipped: loss + self.alpha * => loss - self.alpha *
  baselines/shared/club.py:
    a sign in the CLUB bound is flipped: (unpaired - (t - mean).square()) => (unpaired + (t - mean).square())
dmliv:
  baselines/instrument/dmliv.py:
    the treatment is its own instrument: Z=study.contrasts => Z=study.t
    the folds are ignored: cv=self.folds => cv=1
  baselines/shared/econml_adapter.py:
    a sign in the level is flipped: study.y - study.t * => study.y + study.t *
iv_forest:
  baselines/instrument/iv_forest.py:
    the outcome and the treatment are swapped: .fit(x, t, y, Z=z) => .fit(x, y, t, Z=z)
    the treatment is its own instrument: Z=z => Z=t
    a sign in the damping is flipped: moment - strength * towards => moment + strength * towards
driv:
  baselines/instrument/driv.py:
    the rows are never reweighted: '"opt_reweighted": self.reweighted => "opt_reweighted": False'
    the instrument is not projected: projection=True, **nuisances => projection=False, model_z_xw=nuisances.pop("model_t_xwz"), **nuisances
    the arms are swapped: study.t == study.t.max() => study.t == study.t.min()
mriv:
  baselines/instrument/mriv.py:
    a sign in the pseudo-outcome is flipped: chance, chance - 1) => chance, 1 - chance)
    the correction lacks a term: (study.t - t_0) => study.t
    the nuisances are not cross-fitted: self.nuisances(study.take(train) => self.nuisances(study
control_function:
  baselines/instrument/control_function.py:
    the control is the fitted treatment: study.t - terms @ weights => terms @ weights
    the level goes to the control: controls - controls.mean(axis=0) => controls
    one tail is not trimmed: (low <= v) & (v <= high) => low <= v
pulse:
  baselines/instrument/pulse.py:
    Fuller's sign is flipped: liml - self.fuller => liml + self.fuller
    the test counts the controls: 1 - self.level, exogenous - included => 1 - self.level, exogenous
    the K-class lacks a factor: (1 - kappa) * total => total
npiv:
  baselines/instrument/npiv.py:
    the sieve is not projected: b @ (b.T @ psi[rows] @ to_weights) => psi[rows] @ to_weights
    a sign in the sieves' difference is flipped: small.influence - large.influence => small.influence + large.influence
    the influence lacks the residual: (study.y - psi @ weights) => study.y

cfrnet:
  baselines/covariate/cfrnet.py:
    the arms' weights are swapped: treated.mean(), 1 - treated.mean() => 1 - treated.mean(), treated.mean()
  baselines/shared/balanced.py:
    the balance does not reach the encoder: self.critic.penalty(r, dose) => self.critic.penalty(r.detach(), dose)
  baselines/shared/wasserstein.py:
    the transport plan lacks its last scaling: return u @ => return source @
  baselines/shared/minibatch.py:
    the checkpoint is chosen on the training rows: self.held.batch( => self.rows.batch(
drcfr:
  baselines/covariate/drcfr.py:
    the weights are inverted: (surprise - t.square()) => (t.square() - surprise)
    the confounding factor is balanced: self.critic.penalty(adjusting, t) => self.critic.penalty(confounding, t)
    the treatment's loss is dropped: + self.beta * treatment => + 0 * treatment
vcnet:
  baselines/covariate/vcnet.py:
    the density's sign is flipped: -density.log().mean() => density.log().mean()
    the splines lack their knots: .relu().square() => .square()
    the correction is not divided by the density: .view(-1) / density => .view(-1)
cevae:
  baselines/covariate/cevae.py:
    the asked dose reaches the encoder: join(x, own_t, y_mean => join(x, t, y_mean
    the auxiliary terms are dropped: kl - fit - auxiliary => kl - fit - 0 * auxiliary
  baselines/shared/latent.py:
    a sign in the divergence is flipped: / 2 - deviation.log() => / 2 + deviation.log()
tedvae:
  baselines/covariate/tedvae.py:
    the auxiliary weight is dropped: self.auxiliary_weight * auxiliary => auxiliary
    the treatment reads the outcome's block: "z[:, : -self.private_size] => z[:, self.private_size :]"
  baselines/shared/latent.py:
    yes/no covariates are taken as normal: self.binary > 0.5 => self.binary > 1.5
kerirm:
  baselines/shared/tangent.py:
    the penalty's sign is flipped: weight = 4 * penalty => weight = -4 * penalty
    the target lacks the penalty's term: + weight * np.einsum( => + 0 * np.einsum(
    the features lack the last layer: active @ blocks[0] + directions[-1] => 0 * active @ blocks[0] + directions[-1]
kerhrm:
  baselines/covariate/kerhrm.py:
    the stable direction is not removed: self.cluster(without_direction(psi, theta), => self.cluster(psi,
    a sign in the projection is flipped: psi - np.outer( => psi + np.outer(
    the worst start is kept: _, labels = min( => _, labels = max(

zero:
  baselines/reference/zero.py:
    the penalty is dropped: ", self.penalty) => , 0.0)"
  baselines/shared/sieve.py:
    the intercept is penalised: np.r_[0.0, => np.r_[penalty,
    the penalty's sign is flipped: + np.diag(penalties) => - np.diag(penalties)
ridge:
  baselines/shared/sieve.py:
    only the last chunk of rows counts: total += block.T => total = block.T
    the effect does not vary with X: t[:, None] * x] => 0 * x]
    the products of covariates are dropped: x[:, [column]] * x[:, column:] => x[:, [column]] ** 2
boosted:
  baselines/reference/boosted.py:
    the trees are not shrunk: '"learning_rate": self.learning_rate => "learning_rate": 1.0'
    the columns are swapped at prediction: np.column_stack([t, x]) => np.column_stack([x, t])
    the leaves' least size is dropped: '"min_data_in_leaf": self.min_leaf => "min_data_in_leaf": 1'
tsls:
  baselines/reference/tsls.py:
    the treatment is not projected: fitted = instruments @ np.linalg.lstsq(instruments, study.t)[0] => fitted = study.t
    the controls are not partialled out: fitted - controls @ np.linalg.lstsq(controls, fitted)[0] => fitted
    the residual uses the fitted treatment: slope * study.t => slope * fitted
sieve_tsls:
  baselines/reference/sieve_tsls.py:
    the groups are pooled: study.labels == group => study.labels >= 0
    one group is dropped: np.sum(projected, axis=0) => np.sum(projected[-2:], axis=0)
    the instruments lack X: "np.hstack([part.z, part.x]) => part.z"
