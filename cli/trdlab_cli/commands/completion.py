"""The script with which a shell completes commands, flags and their values."""

import click
from click.shell_completion import get_completion_class

VARIABLE = "_TRDLAB_COMPLETE"  # click answers the shell, and runs no command, when this is set


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"], case_sensitive=False))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that makes Tab complete trdlab's commands.

    \b
    bash, in ~/.bashrc: eval "$(trdlab completion bash)"
    zsh, in ~/.zshrc after compinit: eval "$(trdlab completion zsh)"
    fish, once: trdlab completion fish > ~/.config/fish/completions/trdlab.fish
    """
    completer = get_completion_class(shell)
    assert completer
    click.echo(completer(context.find_root().command, {}, "trdlab", VARIABLE).source())
