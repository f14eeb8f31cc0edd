sat
((define-fun Inv ((a Int) (b Bool) (r Real) (v (_ BitVec 8)) (m (Array Int Int))) Bool
  (let ((s (+ a (* (- 2) (select (store m a 1) 3)) (div a 2) (mod a 3))))
    (and (or (not b) (<= s 0) (> (/ r 2.5) (to_real a)))
         (=> (= m ((as const (Array Int Int)) 0)) (distinct a (to_int r)))
         (ite b (bvule (bvadd v #x01) #b00000011) (= ((_ extract 3 0) v) #xf))
         (! (exists ((k Int)) (xor b (>= k |a|))) :weight 0)))))
