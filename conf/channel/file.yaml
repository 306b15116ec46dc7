# Your own channels, from a .npy, .npz, MATLAB, HDF5 or netCDF file.
_target_: onebit_mc.network.files.channel_file.ChannelFile
path: ??? # the file; a * or a list stacks several files
variable: null # the array, if there are several, or [REAL, IMAG]; a / enters a struct or cell, and a * stacks arrays
axes: null # the file's axes in order, such as [realization, bs, antenna, ue]
index: null # the entry to take on each extra axis, such as {subcarrier: 3}
sum_over: null # an extra axis to sum over, such as path
num_bs: null # split the antenna axis into this many BSs
gain_db: 0.0 # applied to the channel's power, after `normalize`
normalize: false # scale the mean of |h|^2 over the file to 1
drop_nan: null # the axis along which entries with NaN are left out
drop_silent: false # leave out the UEs whose channel is zero at every antenna
