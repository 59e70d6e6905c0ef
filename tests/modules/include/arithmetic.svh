// Both for the default modes: round half up, then saturate.
function automatic longint rounded(input longint value, input int dropped);
  return dropped > 0 ? (value + (64'sd1 <<< (dropped - 1))) >>> dropped : value <<< -dropped;
endfunction

function automatic longint saturated(input longint value, input int width);
  return (value >>> width) != 0 ? (64'sd1 <<< width) - 1 : value;
endfunction
