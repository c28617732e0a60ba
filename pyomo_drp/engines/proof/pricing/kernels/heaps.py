"""Binary heaps of ENTRY by rising key. The last entry of the array is scratch."""

import numpy as np

from pyomo_drp.engines.runtime.jit import inner


@inner
def sift_down(heap: np.ndarray, size: int, index: int) -> None:
    heap[len(heap) - 1] = heap[index]
    while 2 * index + 1 < size:
        child = 2 * index + 1
        right_is_less = child + 1 < size and heap[child + 1].key < heap[child].key
        child += right_is_less  # A branch here would be mispredicted often.
        if heap[child].key >= heap[len(heap) - 1].key:
            break
        heap[index] = heap[child]
        index = child
    heap[index] = heap[len(heap) - 1]


@inner
def push(heap: np.ndarray, size: int, key: float, index: int) -> None:
    while size > 0 and heap[(size - 1) // 2].key > key:
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size].key = key
    heap[size].index = index
