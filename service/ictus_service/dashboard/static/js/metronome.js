// A worker that ticks every second. Browsers slow the timers of a hidden tab to one a minute, but not a worker's.

setInterval(() => postMessage(null), 1000);
