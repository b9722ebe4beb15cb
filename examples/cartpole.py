"""Evolve a network that balances Gymnasium's CartPole, with NEAT on four islands.

    pip install gymnasium
    mpiexec -n 4 python examples/cartpole.py

Every network plays the same five episodes, so the objective is not noisy, and any number of ranks
gives the same network.
"""

import gymnasium

import pga

environment = gymnasium.make("CartPole-v1")


def mean_steps(net, episodes=range(5)):
    """Return how long the pole stays up on average. An episode ends after 500 steps."""
    steps = 0
    for episode in episodes:
        observation, _ = environment.reset(seed=episode)
        has_fallen = is_over = False
        while not (has_fallen or is_over):
            push_right = int(net(observation)[0] > 0.5)
            observation, _, has_fallen, is_over, _ = environment.step(push_right)
            steps += 1
    return steps / len(episodes)


result = pga.maximize(
    mean_steps,
    pga.Network(inputs=4, outputs=1),
    algorithm=pga.NEAT(population=50),
    islands=4,
    migration=pga.Migration(interval=2),
    stop=pga.Stop(target=500, generations=50),
    seed=1,
)
if pga.rank() == 0:
    print(result.x)
    print(f"In 100 new episodes the pole stays up for {mean_steps(result.x, range(5, 105))} steps.")
