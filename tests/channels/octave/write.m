% Writes the files in this folder: octave-cli write.m
% H(rx, tx, k) is rx + 10 tx + 100 k + (rx - tx) i, so a test can work out every value.
[rx, tx, k] = ndgrid(1:2, 1:3, 1:12);
all = complex(rx + 10 * tx + 100 * k, rx - tx);
H = all(:, :, 1:4);
one = all(:, :, 1);
words = int16(real(H));
grid = reshape(num2cell(all, [1 2]), 3, 4);
S = struct('H', {all(:, :, 1), all(:, :, 2)}, 'name', {'near', 'far'});
run.link.H = H;
run.value = 5;
ragged = {one, one(:, 1:2), []};
title = 'two lines';
steps = 1:5;
mask = real(one) > 120;
gain = @(x) 2 * x;
clear rx tx k all
save_header_format_string('# Created by Octave');
save text.mat
clear gain
save -hdf5 hdf5.mat
save -v7 v7.mat
save -binary binary.mat one
save -v4 v4.mat one
save -zip zip.mat one
