import pytest

from bitsde import InputError
from bitsde.base.option_names import naming_flags
from bitsde.hw.board.pll import Ecp5Pll
from bitsde.hw.bus.baud import uart_divisor


@pytest.mark.parametrize(
    ("call", "keyword", "flag"),
    [
        (lambda: uart_divisor(12, 0), "^baud must", "^--baud must"),
        (lambda: uart_divisor(12, 2_200_000), "nearest baud is", "nearest --baud is"),
        (lambda: Ecp5Pll(25, 900), "^clock_mhz: ", "^--clock-mhz: "),
    ],
)
def test_an_error_names_the_option_as_the_caller_wrote_it(call, keyword, flag):
    with pytest.raises(InputError, match=keyword):
        call()
    with naming_flags(), pytest.raises(InputError, match=flag):
        call()
