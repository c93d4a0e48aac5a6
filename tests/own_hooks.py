"""Links and trackers as a user would write them."""

import numpy as np

import lawn_gym


class Echoing(lawn_gym.Link, lawn_gym.Tracker):
    """Calls every default method, and keeps what it was told."""

    def __init__(self):
        self.told = {"promise": [], "realise": [], "update": []}

    def promise(self, slot):
        self.told["promise"].append(slot)
        return super().promise(slot)

    def realise(self, slot):
        self.told["realise"].append(slot)
        return super().realise(slot)

    def update(self, slot):
        self.told["update"].append(slot)
        return super().update(slot)


class Shadowed(lawn_gym.Link):
    def promise(self, slot):
        return super().promise(slot) / 2

    def realise(self, slot):
        return super().realise(slot) * np.exp(slot.random.normal())


class Textbook(lawn_gym.Tracker):
    """The first-order EKF in information form, from the record's model alone."""

    def update(self, slot):
        slopes = slot.jacobian(slot.prediction)
        weighted = slopes.swapaxes(-1, -2) / slot.variances[..., None, :]
        covariance = np.linalg.inv(np.linalg.inv(slot.covariance) + weighted @ slopes)
        innovation = slot.residual(slot.measurement, slot.measure(slot.prediction))
        return slot.prediction + (covariance @ weighted @ innovation[..., None])[..., 0], covariance


class Counting(lawn_gym.Tracker):
    """Its answers depend on a count that it keeps for each copy."""

    def __init__(self):
        self.counts, self.resets = {}, []

    def reset(self, copies):
        self.resets.append(copies.tolist())
        self.counts |= dict.fromkeys(copies.tolist(), 0)

    def update(self, slot):
        counts = np.array([self.counts[i] for i in slot.copies])
        np.testing.assert_array_equal(counts, slot.index)
        for i in slot.copies:
            self.counts[i] += 1
        state, covariance = super().update(slot)
        return state, covariance * (1 + counts / 10)[:, None, None, None]


class Faulty(lawn_gym.Link, lawn_gym.Tracker):
    """Spoils the answers of one method, for the batch's last copy, while `fault` is set."""

    method = fault = None

    def _spoil(self, method, copies, answer):
        return self.fault(answer) if method == self.method and 2 in copies else answer

    def reset(self, copies):
        self._spoil("reset", copies, None)

    def promise(self, slot):
        return self._spoil("promise", slot.copies, super().promise(slot))

    def realise(self, slot):
        return self._spoil("realise", slot.copies, super().realise(slot))

    def update(self, slot):
        return self._spoil("update", slot.copies, super().update(slot))
