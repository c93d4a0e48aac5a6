"""A filter of one's own: FilterPy's unscented Kalman filter, in any world.

Run: python agents/examples/unscented.py
Or:  lawn-gym leaderboard --tracker agents/examples/unscented.py:Unscented
"""

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

import lawn_gym


class Unscented(lawn_gym.Tracker):
    def update(self, slot: lawn_gym.UpdateSlot) -> tuple[np.ndarray, np.ndarray]:
        states, covariances = slot.prediction, slot.covariance.copy()
        size = states.shape[-1]
        points = MerweScaledSigmaPoints(size, alpha=1.0, beta=2.0, kappa=0.0)
        # Measurements are taken relative to z, so that no mean straddles the azimuth's wrap.
        measurement, variances = slot.measurement, slot.variances
        for uav in np.ndindex(states.shape[:2]):
            heard = np.isfinite(variances[uav])
            if not heard.any():
                continue

            def miss(state: np.ndarray, uav: tuple = uav, heard: np.ndarray = heard) -> np.ndarray:
                return slot.residual(slot.measure(state, uav), measurement[uav])[heard]

            ukf = UnscentedKalmanFilter(size, heard.sum(), 0.0, miss, None, points)
            ukf.x, ukf.P = states[uav], covariances[uav]
            ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)  # The environment has predicted.
            ukf.update(np.zeros(heard.sum()), np.diag(variances[uav][heard]))
            states[uav], covariances[uav] = ukf.x, ukf.P
        return states, covariances


if __name__ == "__main__":
    for tracker in (lawn_gym.Tracker, Unscented):
        (row,) = lawn_gym.evaluate("iws", tracker=tracker, episodes=10, summary=True)
        print(f"{tracker.__name__}: {row['capacity'] / 1e6:.1f} Mbit/s, NEES {row['nees']:.2f}")
